from .bounds import mean_rate_bound as mean_rate_bound
from .bounds import rate_bound as rate_bound
from .bounds import rate_moments as rate_moments
from .bounds import rate_variance_bound as rate_variance_bound
from .reproduction import reproduce as reproduce
