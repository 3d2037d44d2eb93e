// The contract and the commonly used parts of the kit, for a plugin that wants one include.
#pragma once

#include "dalab/kit/ensemble.hpp"
#include "dalab/kit/ensemble_filter.hpp"
#include "dalab/kit/equations.hpp"
#include "dalab/kit/forecaster.hpp"
#include "dalab/kit/formula_operator.hpp"
#include "dalab/kit/observation_set.hpp"
#include "dalab/kit/trajectory.hpp"
#include "dalab/kit/vectors.hpp"
#include "dalab/plugin.hpp"
