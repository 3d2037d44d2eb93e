// The contract and the commonly used parts of the kit, for a plugin that wants one include.
#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/authoring/equations.hpp"
#include "dalab/kit/authoring/forecaster.hpp"
#include "dalab/kit/authoring/formula_operator.hpp"
#include "dalab/kit/authoring/observation_set.hpp"
#include "dalab/kit/derivatives/trajectory.hpp"
#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/kit/ensemble/ensemble_filter.hpp"
#include "dalab/plugin.hpp"
