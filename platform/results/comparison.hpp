// Paired differences between the rows of results, from the series in their run files.
#pragma once

#include "results/stored.hpp"
#include "statistics/paired.hpp"

namespace dalab::host {

struct Comparison {
  const StoredRow* row;
  const StoredRow* other;  ///< The better of the two.
  Interval difference;     ///< `row` less `other`.
  std::size_t repeats;     ///< That ended well for both.
  std::size_t times;       ///< That both have, in one repeat.
};

/// Over the scored times and the sound repeats that both have.
Comparison compare_rows(const StoredRow& row, const StoredRow& other);

/// Rows of one setting, best first. Those with a repeat that went wrong come after those without.
std::vector<std::vector<const StoredRow*>> rankings(std::span<const StoredRow> rows);

/// Within each ranking: every pair of up to `most` rows, and of more each with the best.
std::vector<Comparison> compare_all(std::span<const StoredRow> rows, std::size_t most = 20);

/// "best", "+0.091 ± 0.006" or "not told apart"; empty if the row has no score.
std::string against_best(const StoredRow& row, std::span<const Comparison> comparisons);

/// differences.csv
std::string to_csv(std::span<const Comparison> comparisons);

}  // namespace dalab::host
