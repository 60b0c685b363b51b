from .api import series as series
from .exhaustive.listing import Clusters as Clusters
from .exhaustive.listing import clusters as clusters
from .exhaustive.user_observables import State as State
from .exhaustive.user_observables import cluster_series as cluster_series
from .power_series.series import Series as Series
from .result import Expansion as Expansion
