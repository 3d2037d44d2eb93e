#pragma once

#include <string>
#include <vector>

#include "dalab/context.hpp"
#include "dalab/kit/files/table.hpp"
#include "experiment/model_settings.hpp"
#include "inputs/calendar.hpp"

namespace dalab::host {

/// A series that drives a model. Its times are counted in the model's steps from the start. Any
/// thread may use it.
class InputSeries {
 public:
  static constexpr std::size_t most_rows = 10'000'000;

  /// Throws an `InputError`, or an `OptionError` about one of the settings.
  InputSeries(std::string name, InputSettings settings, const Schedule& schedule,
              const Calendar& calendar, Warn warn);

  const std::string& name() const { return name_; }
  bool is_linear() const { return settings_.interpolation == InputSettings::Interpolation::linear; }
  bool is_perturbed() const { return settings_.noise_std > 0 || settings_.noise_log_std > 0; }

  /// A member's stream for a row.
  using Stream = FunctionRef<Random(Step row)>;

  /// Over the step that starts at `step`; and for a linear series, at that time. With no stream
  /// they are as the file has them. Both throw an `InputError` in a gap.
  double mean(Step step, const Stream* stream) const;
  double at(Step step, const Stream* stream) const;

  /// Throws the same if there is a gap between two times.
  void check(Step from, Step to) const;

  /// What was understood, in a line for the user.
  std::string description() const;

 private:
  struct Knot {
    double at;
    double value;      ///< NaN in a gap that is not filled.
    std::size_t line;  ///< Of an absent row, that of the row after it.
    bool is_absent = false;
  };

  void read(const Table& table, const Calendar& calendar, const std::string& time);
  void add_absent_rows();
  void fill_gaps();
  std::ptrdiff_t before(double at) const;
  double value(std::ptrdiff_t row, const Stream* stream) const;
  double between(std::ptrdiff_t row, double at, const Stream* stream) const;
  std::string moment(double at) const;

  std::string name_;
  InputSettings settings_;
  Schedule schedule_;
  Calendar calendar_;
  /// A value that is held counts from its knot to the next, so the last knot only ends the series.
  std::vector<Knot> knots_;
  double spacing_ = 1;
  std::size_t filled_ = 0;
};

}  // namespace dalab::host
