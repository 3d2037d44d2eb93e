// Departures by group, level and time, from the first repeat of each row whose run file has them.
#pragma once

#include "report/figures.hpp"
#include "results/tables.hpp"

namespace dalab::host {

struct DepartureFigures {
  std::vector<Row> table;  ///< Empty if no run has them.
  Figures figures;
};

DepartureFigures departure_figures(Rows rows);

}  // namespace dalab::host
