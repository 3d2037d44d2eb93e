#include "inputs/time_column.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "dalab/errors.hpp"

namespace dalab::host {

TimeColumn::TimeColumn(const Table& table, const Calendar& calendar, std::optional<std::size_t> own)
    : table_(table), calendar_(calendar), main_(own ? own : table.column("time")) {
  const auto date = table.column("date");
  if (main_ && date && main_ != date) {
    // A colon within the first three letters makes it a time of day.
    for (std::size_t row = 0; row < table.rows() && !clock_; ++row) {
      if (table.text(row, *main_).find(':') < 3) clock_ = std::exchange(main_, date);
    }
  }
  if (main_ && date && main_ != date && !own) {
    throw InputError(table.path() +
                     ": there is both a 'date' and a 'time' that is no time of day; write that as "
                     "06:00, or remove one of them");
  }
  for (const char* name : {"datetime", "date_time", "timestamp", "date"}) {
    if (!main_) main_ = table.column(name);
  }
  is_date_ = main_ && lowercase(table.header()[*main_]).starts_with("date");
  if (is_date_ && !clock_ && !own && (table.column("hour") || table.column("hours"))) {
    throw InputError(
        table.path() +
        ": a column of hours is not read; write it as a 'time' such as 06:00, beside the 'date'");
  }
}

std::vector<std::size_t> TimeColumn::columns() const {
  std::vector<std::size_t> all;
  for (const auto& column : {main_, clock_}) {
    if (column) all.push_back(*column);
  }
  return all;
}

bool TimeColumn::is_missing(std::size_t row) const {
  const std::string_view text = table_.text(row, *main_);
  if (text.find_first_of("0123456789") != std::string_view::npos) return false;
  return text == "NaT" || !table_.optional_number(row, *main_);
}

double TimeColumn::at(std::size_t row) const {
  const std::optional<double> time = in_calendar(row);
  if (!time) table_.reject(row, "the 'calendar' of [time] has no such day");
  return *time;
}

std::optional<double> TimeColumn::in_calendar(std::size_t row) const {
  std::string text(table_.text(row, *main_));
  const bool has_marks =
      text.find_first_of("-/:T ") != std::string::npos || text.find('.') != text.rfind('.');
  std::string pointed = text;
  std::ranges::replace(pointed, ',', '.');
  const bool has_digits = text.find_first_of("0123456789") != std::string::npos;
  if (!has_digits || (!is_date_ && (!has_marks || parse_number(pointed))))
    return table_.number(row, *main_);
  if (clock_) {
    if (table_.text(row, *clock_).find(':') >= 3)
      table_.reject(row, "the row has no time of day, such as 06:00");
    text += " " + std::string(table_.text(row, *clock_));
  }
  try {
    return calendar_.time_of(text);
  } catch (const std::invalid_argument& error) {
    table_.reject(row,
                  fmt::format("'{}' is '{:.40}', {}", table_.header()[*main_], text, error.what()));
  }
}

}  // namespace dalab::host
