// Paired differences between the rows of results, from the series in their run files.
#pragma once

#include "results/stored.hpp"
#include "statistics/paired.hpp"

namespace dalab::host {

struct Comparison {
  /// Why two rows without a truth get no verdict.
  enum class Obstacle : std::uint8_t { none, other_observations, no_fields };

  const StoredRow* row;
  const StoredRow* other;   ///< The better of the two.
  Interval difference{};    ///< `row` less `other`.
  Interval forecast{};      ///< The same for `rmse_forecast`.
  std::size_t repeats = 0;  ///< That ended well for both.
  std::size_t times = 0;    ///< That both have, in one repeat.
  Obstacle obstacle = Obstacle::none;
};

/// Over the sound repeats that both have: with a truth at their common times, and with none on
/// their common observations.
Comparison compare_rows(const StoredRow& row, const StoredRow& other);

/// Whether two rows' own scores speak of the same times and observations.
bool are_alike(const StoredRow& row, const StoredRow& other);

/// The methods of one setting.
struct Ranking {
  /// Best first. Those with a repeat that went wrong come after those without.
  std::vector<const StoredRow*> rows;
  std::vector<Comparison> comparisons;
};

/// Each compares every pair of up to `most` rows, and of more each with the best.
std::vector<Ranking> rank(std::span<const StoredRow> rows, std::size_t most = 20);

/// "best", "+0.091 ± 0.006" or "not told apart"; empty if the row has no score.
std::string against_best(const StoredRow& row, std::span<const Ranking> rankings);

/// differences.csv
std::string to_csv(std::span<const Ranking> rankings);

}  // namespace dalab::host
