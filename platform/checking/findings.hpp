// The table that `dalab check` prints.
#pragma once

#include <optional>
#include <string>

#include "dalab/views.hpp"
#include "messages/wording.hpp"

namespace dalab::host {

class Findings {
 public:
  /// A measured error, and where to look if it is too large.
  struct Result {
    double error = 0;
    std::string fault;
  };

  /// Runs a check. An exception fails it. Returns whether it passed.
  bool check(const std::string& name, double limit, FunctionRef<Result()> measure);

  bool passed() const { return passed_; }
  const std::vector<Row>& rows() const { return rows_; }

 private:
  std::vector<Row> rows_{{"check", "error", "limit", "result", "where"}};
  bool passed_ = true;
};

/// Says which value an index is: "x[3]".
using Namer = FunctionRef<std::string(std::size_t index)>;

/// The largest difference over the largest value, and where it is. `advice` ends the fault.
Findings::Result compare(ConstSpan got, ConstSpan expected, Namer name, const std::string& advice);

Findings::Result check_finite(ConstSpan values, Namer name);

/// Does `work` for a number of cases, on four threads at once and then one by one, and compares.
Findings::Result check_threads(FunctionRef<Vector(std::size_t which)> work, Namer name);

/// Does case 0, then case 1, then case 0 again.
Findings::Result check_determinism(FunctionRef<Vector(std::size_t which)> work, Namer name);

}  // namespace dalab::host
