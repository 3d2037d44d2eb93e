#pragma once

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

  /// The model's time at a date. Throws as `cf::parse_date` does, and also if the text is no date,
  /// or none is declared.
  double time_of(std::string_view date) const;

 private:
  double start_ = 0;
  double start_date_ = 0;
  double unit_ = 0;
  cf::DateOrder order_ = cf::DateOrder::unknown;
};

}  // namespace dalab::host
