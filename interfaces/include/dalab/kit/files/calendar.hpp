#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "dalab/views.hpp"

namespace dalab::cf {

struct Date {
  int year = 1970;
  int month = 1;
  int day = 1;
  double clock = 0;  ///< Seconds since midnight in UTC, which a time zone may put outside the day.
};

/// One of the calendars of the CF conventions. None has leap seconds.
class DALAB_API Calendar {
 public:
  /// Gregorian at all times.
  Calendar() = default;

  /// No name is "standard", which is Julian until 1582. Throws `std::invalid_argument`.
  explicit Calendar(std::string_view name);

  std::string_view name() const;
  bool operator==(const Calendar&) const = default;

  /// Whether its days are those of the real world, and not a model's.
  bool is_real() const { return kind_ <= Kind::julian; }

  /// Since 1970, which all real calendars take as the Gregorian one. Nothing if it lacks the day.
  std::optional<double> seconds(const Date& date) const;

  /// Throws `std::invalid_argument` outside the years 1 to 9999.
  Date date(double seconds) const;

  /// The length of every month, in seconds, if all have the same.
  std::optional<double> month() const {
    return kind_ == Kind::day_360 ? std::optional(30 * 86400.0) : std::nullopt;
  }

 private:
  enum class Kind : std::uint8_t {
    proleptic_gregorian,
    standard,
    julian,
    noleap,
    all_leap,
    day_360
  };

  std::int64_t day_number(int year, int month, int day) const;

  Kind kind_ = Kind::proleptic_gregorian;
};

}  // namespace dalab::cf
