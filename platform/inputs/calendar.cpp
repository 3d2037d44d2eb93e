#include "inputs/calendar.hpp"

#include <fmt/format.h>

#include <cmath>

#include "dalab/kit/files/text.hpp"

namespace dalab::host {

Calendar::Calendar(const TimeSettings& settings)
    : start_(settings.start), order_(settings.date_order) {
  if (settings.start_date.empty() && !settings.calendar.empty())
    throw OptionError("calendar", "needs a 'start_date'");
  if (settings.start_date.empty() && settings.unit.empty()) return;
  if (settings.start_date.empty()) throw OptionError("unit", "needs a 'start_date'");
  if (settings.unit.empty())
    throw OptionError("start_date", R"(needs the 'unit' of the model's time, such as "hours")");
  unit_ = cf::parse_duration(settings.unit).value_or(0);
  if (unit_ == 0) {
    throw OptionError(
        "unit",
        fmt::format(
            R"(is "{}", but must be of seconds, minutes, hours, days or weeks, such as "5 days")",
            settings.unit));
  }
  try {
    is_named_ = !settings.calendar.empty();
    if (is_named_) days_ = cf::Calendar(settings.calendar);
  } catch (const std::invalid_argument& error) {
    throw OptionError("calendar", fmt::format(R"(is "{}", which puts dates {})", settings.calendar,
                                              error.what()));
  }
  try {
    const auto date = cf::parse_date(settings.start_date, order_, days_);
    if (!date) throw std::invalid_argument("but must be a date such as 2024-01-31T06:00:00");
    start_date_ = *date;
  } catch (const std::invalid_argument& error) {
    throw OptionError("start_date",
                      fmt::format(R"(is "{}", {})", settings.start_date, error.what()));
  }
}

std::optional<double> Calendar::time_of(std::string_view date) const {
  const std::optional<cf::Date> day = cf::read_date(date, order_);
  if (!day) {
    throw std::invalid_argument(
        parse_number(date) ? "which is no date; numbers in the model's unit go in a column 'time'"
                           : "which is no number and no date");
  }
  const std::optional<double> seconds = days_.seconds(*day);
  if (!seconds && (days_.is_real() || !cf::Calendar().seconds(*day)))
    throw std::invalid_argument("which is no possible date");
  if (!is_declared())
    throw std::invalid_argument("and a date needs 'start_date' and 'unit' in [time]");
  return seconds ? std::optional(time_at(*seconds)) : std::nullopt;
}

std::optional<double> Calendar::time_of(double moment) const {
  if (days_.is_real()) return time_at(moment);
  const std::optional<double> seconds = days_.seconds(cf::Calendar().date(moment));
  return seconds ? std::optional(time_at(*seconds)) : std::nullopt;
}

std::string Calendar::date_of(double seconds, const cf::Calendar& own) const {
  if (own.is_real() && days_.is_real()) return date_text(seconds);
  if (!own.is_real() && own != days_ && is_declared()) {
    const std::optional<double> here = days_.seconds(own.date(seconds));
    const std::optional<double> start = own.seconds(days_.date(start_date_));
    if (!here ||
        (!is_named_ && (!start || std::abs((*here - start_date_) - (seconds - *start)) > 1)))
      throw std::invalid_argument(fmt::format(
          R"(in the calendar "{0}", which has other days since the 'start_date' than the experiment's; give calendar = "{0}" in [time], if that is the model's)",
          own.name()));
  }
  return cf::date_text(seconds, own);
}

}  // namespace dalab::host
