from .algebra.powerseries import Series as Series
from .exhaustive.custom import State as State
from .exhaustive.custom import cluster_series as cluster_series
from .exhaustive.listing import Clusters as Clusters
from .exhaustive.listing import clusters as clusters
from .expansion import Expansion as Expansion
from .expansion import series as series
