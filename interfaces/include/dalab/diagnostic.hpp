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

/// Observations that the method did not see, with departures as in `Analysis`. A posterior one is
/// NaN at a time that the analysis does not speak of.
struct Withheld {
  Observations observations;
  ConstSpan prior_departures;
  ConstSpan posterior_departures;
};

/// What a diagnostic that needs no method is given for one repeat.
struct Study {
  ConstSpan start;  ///< The true state at the start or, with no truth, the prior's mean.
  const Prior& prior;
  const Truth* truth;
};

/// Valid during the call that gets it.
struct Cycle {
  const Window& window;
  const Analysis& analysis;
  const Truth* truth;  ///< Null in an experiment that has none.
  Withheld passive{};  ///< The groups that the experiment keeps passive for this method.
};

/// Takes the samples of one run, in the order of time, as named series.
class DALAB_API Samples {
 public:
  virtual ~Samples() = default;

  /// Only running sums are kept. All samples of a series have the same number of values.
  virtual void add(std::string_view series, ConstSpan values, double weight) = 0;
  void add(std::string_view series, ConstSpan values) { add(series, values, 1); }
  void add(std::string_view series, double value, double weight = 1) {
    add(series, {&value, 1}, weight);
  }

  /// Keeps the values themselves, for a median or a plot. That takes memory.
  virtual void keep(std::string_view name, ConstSpan values) = 0;
  void keep(std::string_view name, double value) { keep(name, {&value, 1}); }

  /// How many values this run has kept under a name.
  virtual std::size_t count_kept(std::string_view name) const = 0;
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

  /// How many values each of its samples has.
  virtual std::size_t width(std::string_view series) const = 0;

  /// One value of a series' samples.
  struct Element {
    std::string_view series;
    std::size_t index = 0;
  };

  /// A function of the weighted means of series that were always added to together. The standard
  /// error allows for correlation between them, and in time.
  virtual Measured combine(std::span<const Element> elements,
                           FunctionRef<double(ConstSpan means)> function) const = 0;
  Measured combine(std::initializer_list<Element> elements,
                   FunctionRef<double(ConstSpan)> function) const {
    return combine(std::span(elements.begin(), elements.size()), function);
  }

  Measured mean(std::string_view series, std::size_t index = 0) const {
    return combine({{series, index}}, [](ConstSpan means) { return means[0]; });
  }

  /// What was kept under a name, one repeat after another.
  virtual ConstSpan kept(std::string_view name) const = 0;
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

/// A plot, which the host draws. `Chart` in the kit builds one.
struct Figure {
  /// A `map` is a heat map on longitude and latitude.
  enum class Style : std::uint32_t { lines, points, bars, heat_map, map };

  struct Curve {
    std::string_view name;
    ConstSpan x;
    ConstSpan y;
    ConstSpan se;  ///< Optional.
  };

  Style style = Style::lines;
  std::string_view title;
  std::string_view x_label;
  std::string_view y_label;
  bool log_x = false;
  bool log_y = false;
  std::span<const std::string_view> categories;  ///< Optional: names in place of x.

  /// A heat map has one, with its two axes, whose name says what the colours are.
  std::span<const Curve> curves;
  ConstMatrixView colours;  ///< A row for each y.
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

  /// States or gradients, one in each row, for a NetCDF file under `diagnostics/`. `along` names
  /// what the rows are, and `coordinates` has a number for each. A gridded model's are drawn as
  /// maps.
  virtual void field(std::string_view name, ConstMatrixView states, std::string_view along,
                     ConstSpan coordinates) = 0;

  virtual void figure(const Figure& figure) = 0;

  /// A finding in plain words, which is printed with the results.
  virtual void remark(std::string_view text) = 0;
};

/// The defaults are always safe.
struct DiagnosticTraits {
  /// If not, it gets no method, and one call of `study` for each repeat.
  bool needs_method = true;

  /// For how many steps after an analysis it holds anything of it; 0 if each cycle stands alone.
  /// A resumed run shows it those analyses again, and discards their samples. With none given, a
  /// run can be resumed only if the diagnostic is `Persistent`.
  std::optional<Step> memory{};

  /// Whether it reads a record's ensembles, or the method's gain. If not, the run may be
  /// distributed over several processes.
  bool reads_ensembles = true;

  /// Whether it rests on normal errors of the sizes that the observations have.
  bool needs_normal_errors = true;
};

/// One object serves one run. A constructor that throws `MissingCapability` of the method declines
/// that method.
class DALAB_API Diagnostic : public Component {
 public:
  static constexpr Kind kind = Kind::diagnostic;

  virtual DiagnosticTraits traits() const { return {}; }

  /// Called for each analysis after the burn-in.
  virtual void observe(const Cycle& /*cycle*/, Samples& /*samples*/) {}

  /// Called in its place, once, if the diagnostic needs no method.
  virtual void study(const Study& /*study*/, Samples& /*samples*/) {}

  /// Called once, on an object that has observed nothing. By default each series' mean is a metric.
  virtual void report(const Pool& pool, Report& report) const {
    for (const std::string_view series : pool.series()) {
      if (pool.width(series) == 1) report.metric(series, pool.mean(series));
    }
  }
};

}  // namespace dalab
