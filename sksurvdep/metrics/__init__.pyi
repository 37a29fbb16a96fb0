from ._concordance import concordance_index as concordance_index
from ._losses import brier_score as brier_score
from ._losses import integrated_brier_score as integrated_brier_score
from ._losses import pinball_loss as pinball_loss
from ._scorers import concordance_scorer as concordance_scorer
from ._scorers import log_partial_likelihood_scorer as log_partial_likelihood_scorer
from ._scorers import neg_brier_scorer as neg_brier_scorer
from ._scorers import neg_pinball_scorer as neg_pinball_scorer
