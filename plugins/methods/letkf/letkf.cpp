// The filter is in the kit, since the smoother and users' own variants build on it.
#include "dalab/kit/transform_filter.hpp"
#include "dalab/plugin.hpp"

DALAB_PLUGIN(dalab::TransformFilter, "letkf", "The local ensemble transform Kalman filter");
