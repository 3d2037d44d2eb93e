#include "inputs/calendar.hpp"

#include <fmt/format.h>

#include "dalab/kit/files/text.hpp"

namespace dalab::host {

Calendar::Calendar(const TimeSettings& settings)
    : start_(settings.start), order_(settings.date_order) {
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
    const auto date = cf::parse_date(settings.start_date, order_);
    if (!date) throw std::invalid_argument("but must be a date such as 2024-01-31T06:00:00");
    start_date_ = *date;
  } catch (const std::invalid_argument& error) {
    throw OptionError("start_date",
                      fmt::format(R"(is "{}", {})", settings.start_date, error.what()));
  }
}

double Calendar::time_of(std::string_view date) const {
  const auto seconds = cf::parse_date(date, order_);
  if (!seconds) {
    throw std::invalid_argument(
        parse_number(date) ? "which is no date; numbers in the model's unit go in a column 'time'"
                           : "which is no number and no date");
  }
  if (!is_declared())
    throw std::invalid_argument("and a date needs 'start_date' and 'unit' in [time]");
  return time_at(*seconds);
}

}  // namespace dalab::host
