#pragma once

#include "dalab/kit/files/table.hpp"
#include "inputs/calendar.hpp"

namespace dalab::host {

/// A table's times: numbers in the model's unit, dates, or a column of days beside one of hours.
class TimeColumn {
 public:
  /// `own` is the column that the experiment names, if it names one.
  TimeColumn(const Table& table, const Calendar& calendar, std::optional<std::size_t> own = {});

  /// The columns that it reads; none if the table has no times.
  std::vector<std::size_t> columns() const;
  explicit operator bool() const { return main_.has_value(); }

  bool is_missing(std::size_t row) const;
  double at(std::size_t row) const;

  /// Nothing for a day that the model's calendar lacks, which `at` refuses.
  std::optional<double> in_calendar(std::size_t row) const;

 private:
  const Table& table_;
  const Calendar& calendar_;
  std::optional<std::size_t> main_;
  std::optional<std::size_t> clock_;
  bool is_date_ = false;  ///< So 20240131 is no number.
};

}  // namespace dalab::host
