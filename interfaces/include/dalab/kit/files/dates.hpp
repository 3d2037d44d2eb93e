// Dates as people write them, as seconds since 1970 in UTC, by the Gregorian calendar.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dalab/views.hpp"

namespace dalab::cf {

/// Of a date such as 01/02/2024.
enum class DateOrder : std::uint8_t { unknown, day_first, month_first };

/// Nothing if the text does not look like a date. Throws `std::invalid_argument`, with a message
/// that continues "... is '01/02/2024', ", for one that is impossible or ambiguous.
DALAB_API std::optional<double> parse_date(std::string_view text,
                                           DateOrder order = DateOrder::unknown);

/// The seconds in "hours" or "5 days".
DALAB_API std::optional<double> parse_duration(std::string_view text);

/// As in ISO 8601, to the microsecond. Throws as `parse_date` does outside the years 1 to 9999.
DALAB_API std::string date_text(double seconds);

}  // namespace dalab::cf
