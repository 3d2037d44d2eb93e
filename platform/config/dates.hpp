// Dates as people write them, as seconds since 1970 in UTC, by the Gregorian calendar.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace dalab::host {

/// Of a date such as 01/02/2024.
enum class DateOrder : std::uint8_t { unknown, day_first, month_first };

/// Nothing if the text does not look like a date. Throws `std::invalid_argument`, with a message
/// that continues "... is '01/02/2024', ", for one that is impossible or ambiguous.
std::optional<double> parse_date(std::string_view text, DateOrder order = DateOrder::unknown);

/// The seconds in "hours" or "5 days".
std::optional<double> parse_duration(std::string_view text);

/// As in ISO 8601, to the microsecond. Throws as `parse_date` does outside the years 1 to 9999.
std::string date_text(double seconds);

}  // namespace dalab::host
