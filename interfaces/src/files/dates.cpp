#include "dalab/kit/files/dates.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <stdexcept>

#include "dalab/kit/files/text.hpp"

namespace dalab::cf {
namespace {

constexpr double seconds_per_day = 86400;

/// Takes pieces off the front of a text in lower case.
struct Cursor {
  std::string_view rest;

  std::string_view run_of(std::string_view letters, std::size_t most) {
    const std::string_view run = rest.substr(0, std::min(rest.find_first_not_of(letters), most));
    rest.remove_prefix(run.size());
    return run;
  }

  std::string_view digits(std::size_t most) { return run_of("0123456789", most); }
  std::string_view word() { return run_of("abcdefghijklmnopqrstuvwxyz", rest.size()); }
  bool skip(std::string_view marks) { return !run_of(marks, 1).empty(); }
  void skip_blanks() { run_of(" ", rest.size()); }
};

int value_of(std::string_view digits) {
  int value = 0;
  for (const char digit : digits) value = 10 * value + (digit - '0');
  return value;
}

int month_named(std::string_view name) {
  constexpr std::array<std::string_view, 12> months{
      "january", "february", "march",     "april",   "may",      "june",
      "july",    "august",   "september", "october", "november", "december"};
  const auto* found = std::ranges::find_if(
      months, [&](auto month) { return name.size() >= 3 && month.starts_with(name); });
  return found == months.end() ? 0 : static_cast<int>(found - months.begin()) + 1;
}

struct Day {
  int year;
  int month;
  int day;
};

std::optional<Day> read_day(Cursor& text, DateOrder order) {
  const std::string_view first = text.digits(8);
  if (first.size() == 8)
    return Day{value_of(first.substr(0, 4)), value_of(first.substr(4, 2)),
               value_of(first.substr(6))};
  const std::string_view mark = text.run_of("-/. ", 1);
  const int named = month_named(text.word());
  const int second = named > 0 ? named : value_of(text.digits(2));
  if (first.empty() || mark.empty() || second == 0 || !text.skip(mark)) return std::nullopt;
  const std::string_view third = text.digits(4);
  if (third.empty()) return std::nullopt;
  if (first.size() == 4) return Day{value_of(first), second, value_of(third)};
  if (third.size() != 4) throw std::invalid_argument("whose year must have four digits");
  if (order == DateOrder::unknown && named == 0 && mark != ".") {
    throw std::invalid_argument(
        R"(whose order must be declared: date_order = "day-first" or "month-first" in [time])");
  }
  if (order == DateOrder::month_first && named == 0)
    return Day{value_of(third), value_of(first), second};
  return Day{value_of(third), second, value_of(first)};
}

// The seconds since midnight in UTC, of "06:30:15.5 pm +01:00" or of "063015z".
std::optional<double> read_clock(Cursor& text) {
  const auto next_part = [&] {
    text.skip(":");
    return value_of(text.digits(2));
  };
  int hour = value_of(text.digits(2));
  const int minute = next_part();
  double second = next_part();
  if (text.skip(".,"))
    second += parse_number("0." + std::string(text.digits(20)) + "0").value_or(0);
  text.skip_blanks();
  std::string_view word = text.word();
  if (word == "am" || word == "pm") {
    if (hour < 1 || hour > 12) return std::nullopt;
    hour = hour % 12 + (word == "pm" ? 12 : 0);
    text.skip_blanks();
    word = text.word();
  }
  if (!word.empty() && word != "z" && word != "utc" && word != "gmt") {
    throw std::invalid_argument("whose time zone must be UTC or an offset, such as +01:00");
  }
  const double clock = 3600.0 * hour + 60.0 * minute + second;
  if (minute > 59 || second >= 61 || clock > seconds_per_day) return std::nullopt;
  const std::string_view sign = text.run_of("+-", 1);
  if (sign.empty()) return clock;
  const std::string_view hours = text.digits(2);
  const int offset = 3600 * value_of(hours) + 60 * next_part();
  if (hours.empty() || offset > 15 * 3600) return std::nullopt;
  return sign == "+" ? clock - offset : clock + offset;
}

}  // namespace

std::optional<double> parse_date(std::string_view text, DateOrder order) {
  const std::string lower = lowercase(trim(text));
  Cursor cursor{lower};
  const std::optional<Day> day = read_day(cursor, order);
  if (!day) return std::nullopt;
  cursor.skip("t_,");
  cursor.skip_blanks();
  const std::optional<double> clock = read_clock(cursor);
  const std::chrono::year_month_day date(
      std::chrono::year(day->year),
      std::chrono::month(static_cast<unsigned>(std::min(day->month, 13))),
      std::chrono::day(static_cast<unsigned>(std::min(day->day, 32))));
  if (!clock || !date.ok() || day->year == 0 || !cursor.rest.empty())
    throw std::invalid_argument("which is no possible date");
  return static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count()) *
             seconds_per_day +
         *clock;
}

std::optional<double> parse_duration(std::string_view text) {
  const std::string lower = lowercase(trim(text));
  const std::size_t blank = lower.rfind(' ');
  const std::optional<double> count =
      blank == std::string::npos ? 1 : parse_number(trim(lower.substr(0, blank)));
  std::string unit = lower.substr(blank + 1);
  if (unit.size() > 2 && unit.back() == 's') unit.pop_back();
  constexpr std::array<std::pair<std::string_view, double>, 14> units{
      {{"nanosecond", 1e-9},
       {"microsecond", 1e-6},
       {"millisecond", 1e-3},
       {"s", 1},
       {"sec", 1},
       {"second", 1},
       {"min", 60},
       {"minute", 60},
       {"h", 3600},
       {"hr", 3600},
       {"hour", 3600},
       {"d", seconds_per_day},
       {"day", seconds_per_day},
       {"week", 7 * seconds_per_day}}};
  const auto* found = std::ranges::find(units, unit, &std::pair<std::string_view, double>::first);
  if (!count || found == units.end() || !std::isnormal(*count * found->second) || *count < 0)
    return std::nullopt;
  return *count * found->second;
}

std::string date_text(double seconds) {
  if (!(seconds >= -62135596800.0 && seconds < 253402300799.0))
    throw std::invalid_argument("which is outside the years 1 to 9999");
  using namespace std::chrono;
  const double whole = std::floor(seconds);
  const sys_time<microseconds> moment(std::chrono::seconds(std::llround(whole)) +
                                      microseconds(std::llround((seconds - whole) * 1e6)));
  const year_month_day date(floor<days>(moment));
  const hh_mm_ss clock(moment - floor<days>(moment));
  return fmt::format(
      "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}{}", static_cast<int>(date.year()),
      static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()), clock.hours().count(),
      clock.minutes().count(), clock.seconds().count(),
      clock.subseconds().count() != 0 ? fmt::format(".{:06}", clock.subseconds().count()) : "");
}

}  // namespace dalab::cf
