#include "storage/csv.hpp"

#include <fmt/format.h>

#include "dalab/kit/files/text.hpp"

namespace dalab::host {

Csv& Csv::operator<<(const Cell& cell) {
  if (std::exchange(row_started_, true)) text_ += ',';
  if (!cell.is_text) {
    if (!std::isnan(cell.number)) text_ += fmt::format("{}", cell.number);
    return *this;
  }
  // A spreadsheet would take these for the start of a formula; an apostrophe keeps them text.
  const bool is_formula = cell.text.find_first_of("=+-@\t\r") == 0 && !parse_number(cell.text);
  const bool quoted = cell.text.find_first_of(",;\"\n\r\t") != std::string_view::npos;
  if (quoted) text_ += '"';
  if (is_formula) text_ += '\'';
  for (const char letter : cell.text) text_.append(letter == '"' ? 2 : 1, letter);
  if (quoted) text_ += '"';
  return *this;
}

void Csv::end_row() {
  text_ += '\n';
  row_started_ = false;
}

}  // namespace dalab::host
