#pragma once

#include <optional>

#include "experiment/settings.hpp"

namespace dalab::host {

/// Ties the model's time to dates, if [time] declares how.
class Calendar {
 public:
  Calendar() = default;

  /// Throws an `OptionError`.
  explicit Calendar(const TimeSettings& settings);

  bool is_declared() const { return unit_ > 0; }

  double start_date() const { return start_date_; }
  double unit() const { return unit_; }

  /// From seconds since 1970 to the model's time, and back.
  double time_at(double seconds) const { return start_ + (seconds - start_date_) / unit_; }
  double seconds_at(double time) const { return start_date_ + (time - start_) * unit_; }

  /// The model's time at a date. Nothing for a real day that a model's calendar lacks. Throws as
  /// `cf::parse_date` does, and also if the text is no date, or none is declared.
  std::optional<double> time_of(std::string_view date) const;

  /// The same for a moment of the real world, in seconds since 1970.
  std::optional<double> time_of(double moment) const;

  /// A file's moment, in the seconds of its own calendar, as a text for `time_of`. Throws if that
  /// calendar is a model's, and counts other days since the start than this one is taken to.
  std::string date_of(double seconds, const cf::Calendar& own) const;

  /// For other programs, to which the Gregorian calendar gives any real moment.
  cf::Calendar for_files() const { return days_.is_real() ? cf::Calendar() : days_; }
  std::string date_text(double seconds) const { return cf::date_text(seconds, days_); }

 private:
  cf::Calendar days_;
  bool is_named_ = false;
  double start_ = 0;
  double start_date_ = 0;
  double unit_ = 0;
  cf::DateOrder order_ = cf::DateOrder::unknown;
};

}  // namespace dalab::host
