// What the solvers of a local analysis are given.
//
// With S = W^(1/2) Y and A = I + S'S, the anomalies x of one state value become A^(-1/2) x, and
// its mean moves by x' A^(-1) Y' W d (Hunt et al. 2007, section 2.3). W holds the weights.
#pragma once

#include <cstdint>
#include <vector>

#include "../algebra/lanes.hpp"

namespace dalab {

/// All observations that reach any patch.
struct ObservedAnomalies {
  ConstMatrixView by_member;
  ConstSpan departures;

  /// Optional: the same in a row for each observation, padded with zeros to whole lanes.
  const double* rows = nullptr;
  const std::uint32_t* row_of = nullptr;

  const double* row(std::size_t observation) const {
    return rows + row_of[observation] * lanes::padded(by_member.rows);
  }
};

/// Up to eight domains, with the observations that reach any of them.
struct LocalProblem {
  const ObservedAnomalies& all;
  std::span<const std::uint32_t> numbers;
  const double* weights;  ///< Eight for each observation.

  std::size_t members() const { return all.by_member.rows; }
  std::size_t observations() const { return numbers.size(); }
  double weight(std::size_t j, std::size_t lane) const { return weights[j * lanes::count + lane]; }

  struct Weighed {
    std::uint32_t number;
    double root;  ///< Of its weight.
  };

  /// Those that have a weight in a lane.
  void list(std::size_t lane, std::vector<Weighed>& own) const {
    own.resize(observations());
    std::size_t count = 0;
    for (std::size_t j = 0; j < observations(); ++j) {
      own[count] = {numbers[j], weight(j, lane)};
      count += weight(j, lane) > 0 ? 1 : 0;
    }
    own.resize(count);
    for (Weighed& each : own) each.root = std::sqrt(each.root);
  }

  void prefetch(const Weighed& observation) const {
    for (std::size_t i = 0; all.rows != nullptr && i < members(); i += lanes::count)
      __builtin_prefetch(all.row(observation.number) + i);
    __builtin_prefetch(&all.departures[observation.number]);
  }

  /// Writes an observation's row of S, padded with zeros to whole lanes, and returns its weighted
  /// departure.
  double weigh(const Weighed& observation, double* row) const {
    const auto [number, root] = observation;
    const std::size_t width = lanes::padded(members());
    if (all.rows != nullptr) {
      const double* from = all.row(number);
      for (std::size_t i = 0; i < width; i += lanes::count)
        lanes::Eight::at(from + i).times(root).store(row + i);
    } else {
      lanes::Eight{}.store(row + width - lanes::count);
      for (std::size_t i = 0; i < members(); ++i) row[i] = root * all.by_member[i][number];
    }
    return root * all.departures[number];
  }
};

}  // namespace dalab
