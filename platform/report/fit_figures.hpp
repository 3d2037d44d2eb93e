// The figures of a fit to data, from the first repeat of each row.
#pragma once

#include "report/figures.hpp"

namespace dalab::host {

struct FitFigures {
  Figures observed;    ///< Data, estimates and bands in time.
  Figures unobserved;  ///< The same for other variables, and for parameters that change.
  Figures parameters;  ///< Priors and posteriors.
  Figures residuals;
};

FitFigures fit_figures(Rows rows);

}  // namespace dalab::host
