#include "dalab/kit/files/calendar.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <string>
#include <tuple>

#include "dalab/kit/files/text.hpp"

namespace dalab::cf {
namespace {

// The first six are in the order of `Kind`. The rest are other names.
constexpr std::array<std::pair<std::string_view, int>, 12> calendar_names{
    {{"proleptic_gregorian", 0},
     {"standard", 1},
     {"julian", 2},
     {"noleap", 3},
     {"all_leap", 4},
     {"360_day", 5},
     {"", 1},
     {"gregorian", 1},
     {"utc", 0},
     {"tai", 0},
     {"365_day", 3},
     {"366_day", 4}}};

std::int64_t floor_divided(std::int64_t a, std::int64_t b) { return a / b - (a % b < 0 ? 1 : 0); }

}  // namespace

Calendar::Calendar(std::string_view name) {
  std::string key = lowercase(trim(name));
  if (key == "no_leap") key = "noleap";
  const auto* found =
      std::ranges::find(calendar_names, key, &std::pair<std::string_view, int>::first);
  if (found == calendar_names.end())
    throw std::invalid_argument(
        "in a calendar that is none of standard, proleptic_gregorian, julian, noleap, all_leap and "
        "360_day");
  kind_ = static_cast<Kind>(found->second);
}

std::string_view Calendar::name() const {
  return calendar_names[static_cast<std::size_t>(kind_)].first;
}

// Years are counted from March, which puts the leap day last. A month may be 13.
std::int64_t Calendar::day_number(int year, int month, int day) const {
  if (kind_ == Kind::day_360)
    return 360 * (std::int64_t{year} - 1970) + 30 * std::int64_t{month - 1} + day - 1;
  const std::int64_t years = year - (month < 3 ? 1 : 0);
  const std::int64_t days = 365 * years + (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
  if (kind_ == Kind::noleap) return days - 718991;
  if (kind_ == Kind::all_leap) return days + years - 720960;
  if (kind_ == Kind::julian ||
      (kind_ == Kind::standard && std::tuple(year, month, day) < std::tuple(1582, 10, 15)))
    return days + floor_divided(years, 4) - 719470;
  return days + floor_divided(years, 4) - floor_divided(years, 100) + floor_divided(years, 400) -
         719468;
}

std::optional<double> Calendar::seconds(const Date& date) const {
  auto [year, month, day, clock] = date;
  if (month < 1 || month > 12 || day < 1) return std::nullopt;
  if (kind_ == Kind::standard || kind_ == Kind::julian) {  // 1 BC is the year -1 in these.
    if (year == 0) return std::nullopt;
    if (year < 0) ++year;
  }
  const std::int64_t number = day_number(year, month, day);
  const bool is_dropped =
      kind_ == Kind::standard && year == 1582 && month == 10 && day > 4 && day < 15;
  if (is_dropped || number >= day_number(year + month / 12, month % 12 + 1, 1)) return std::nullopt;
  return 86400 * static_cast<double>(number) + clock;
}

Date Calendar::date(double seconds) const {
  const double days = std::floor(seconds / 86400);
  if (!(days >= static_cast<double>(day_number(1, 1, 1)) &&
        days < static_cast<double>(day_number(10000, 1, 1))))
    throw std::invalid_argument("which is outside the years 1 to 9999");
  const auto number = static_cast<std::int64_t>(days);
  Date date{1970 + static_cast<int>(days / 365), 12, 1, seconds - 86400 * days};
  while (day_number(date.year, 1, 1) > number) --date.year;
  while (day_number(date.year + 1, 1, 1) <= number) ++date.year;
  while (day_number(date.year, date.month, 1) > number) --date.month;
  date.day += static_cast<int>(number - day_number(date.year, date.month, 1));
  if (kind_ == Kind::standard && date.year == 1582 && date.month == 10 && date.day > 4)
    date.day += 10;
  return date;
}

}  // namespace dalab::cf
