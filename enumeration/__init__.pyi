from .algebra.powerseries import Series as Series
from .api import series as series
from .exhaustive.custom import State as State
from .exhaustive.custom import cluster_series as cluster_series
from .exhaustive.listing import Clusters as Clusters
from .exhaustive.listing import clusters as clusters
from .result import Expansion as Expansion
