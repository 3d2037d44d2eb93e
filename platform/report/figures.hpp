// The report's own figures, made from stored results.
#pragma once

#include "results/stored.hpp"

namespace dalab::host {

using Rows = std::span<const StoredRow* const>;
using Figures = std::vector<Node>;

/// The main score of each row, with its 95% interval.
Figures ranking_figures(Rows ranked);

/// These read the first repeat of each row.
Figures time_figures(Rows rows);
Figures error_maps(Rows rows);

Figures rank_histograms(Rows rows);
Figures cost_figures(Rows rows);

/// For each method, the best score at each value of a swept key, and at each pair of two.
Figures sweep_figures(std::span<const StoredRow> rows);

/// The diagnostics' figures. Those of one curve that several rows have are drawn together.
Figures diagnostic_figures(std::span<const StoredRow> rows, const std::string& diagnostic);

}  // namespace dalab::host
