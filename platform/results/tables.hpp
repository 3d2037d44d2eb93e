// The tables that a run ends with, and that the report opens with.
#pragma once

#include "messages/wording.hpp"
#include "results/comparison.hpp"

namespace dalab::host {

/// Each starts with its header.
std::vector<Row> score_rows(std::span<const StoredRow* const> rows,
                            std::span<const Ranking> rankings);
std::vector<Row> metric_rows(std::span<const StoredRow> rows);
std::vector<Row> expectation_rows(const StoredResults& results);

}  // namespace dalab::host
