// A diagnostic reads the analyses of a run as they stream by, and hands the host samples. The host
// pools these over the cycles and the repeats, and the diagnostic then says what they mean.
#pragma once

#include <initializer_list>
#include <limits>

#include "dalab/method.hpp"

namespace dalab {

class DALAB_API Truth {
 public:
  virtual ~Truth() = default;

  /// Writes the true state at `step`, which may lie ahead, even beyond the run's end, but not
  /// before what the current record speaks of. False if a truth file does not have that time.
  virtual bool state(Step step, Span state) const = 0;
};

/// Valid during the call that gets it.
struct Cycle {
  const Window& window;
  const Analysis& analysis;
  const Truth* truth;  ///< Null in an experiment that has none.
};

/// Takes the samples of one run, in the order of time, as named series.
class DALAB_API Samples {
 public:
  virtual ~Samples() = default;

  /// Only running sums are kept.
  virtual void add(std::string_view series, double value, double weight) = 0;
  void add(std::string_view series, double value) { add(series, value, 1); }
};

/// A value with its standard error, which is NaN where there is too little to judge it by.
struct Measured {
  double value = std::numeric_limits<double>::quiet_NaN();
  double se = std::numeric_limits<double>::quiet_NaN();
};

/// The samples of all repeats that ended well.
class DALAB_API Pool {
 public:
  virtual ~Pool() = default;

  /// In the order of their first samples.
  virtual std::span<const std::string_view> series() const = 0;

  /// The sum of a series' weights; 0 if it has no sample.
  virtual double weight(std::string_view series) const = 0;

  /// A function of the weighted means of series that were always added to together. The standard
  /// error allows for correlation between them, and in time.
  virtual Measured combine(std::span<const std::string_view> series,
                           FunctionRef<double(ConstSpan means)> function) const = 0;

  Measured mean(std::string_view series) const {
    return combine({&series, 1}, [](ConstSpan means) { return means[0]; });
  }
};

/// A table's entry: a number or a text.
struct Cell {
  template <class Number>
  requires std::is_arithmetic_v<Number> Cell(Number value) : number(static_cast<double>(value)) {}
  Cell(std::string_view value) : text(value), is_text(true) {}
  Cell(const char* value) : Cell(std::string_view(value)) {}
  Cell(const std::string& value) : Cell(std::string_view(value)) {}

  double number = 0;
  std::string_view text;
  bool is_text = false;
};

struct Column {
  std::string_view name;
  Cell cell;
};

/// Takes a diagnostic's conclusions.
class DALAB_API Report {
 public:
  virtual ~Report() = default;

  /// A row of `metrics.csv`.
  virtual void metric(std::string_view name, Measured value) = 0;

  /// A row of a CSV file under `diagnostics/`. All rows of a table have the same columns.
  virtual void row(std::string_view table, std::span<const Column> columns) = 0;
  void row(std::string_view table, std::initializer_list<Column> columns) {
    row(table, std::span(columns.begin(), columns.size()));
  }
};

/// One object serves one run. A constructor that throws `MissingCapability` of the method declines
/// that method.
class DALAB_API Diagnostic : public Component {
 public:
  static constexpr Kind kind = Kind::diagnostic;

  /// Called for each analysis after the burn-in.
  virtual void observe(const Cycle& cycle, Samples& samples) = 0;

  /// Called once, on an object that has observed nothing. By default each series' mean is a metric.
  virtual void report(const Pool& pool, Report& report) const {
    for (const std::string_view series : pool.series()) report.metric(series, pool.mean(series));
  }
};

}  // namespace dalab
