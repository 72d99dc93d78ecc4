from .charts import plot_likelihood as plot_likelihood
from .charts import plot_trace as plot_trace
from .network import plot_network as plot_network
