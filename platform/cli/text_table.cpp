#include "cli/text_table.hpp"

#include <algorithm>

namespace dalab::host {
namespace {

std::size_t letters(std::string_view text) {
  return static_cast<std::size_t>(std::ranges::count_if(
      text, [](char byte) { return (static_cast<unsigned char>(byte) & 0xC0U) != 0x80; }));
}

}  // namespace

std::string text_table(const std::vector<Row>& rows) {
  std::vector<std::size_t> widths(rows[0].size());
  for (std::size_t column = 0; column < widths.size(); ++column) {
    for (std::size_t row = 1; row < rows.size(); ++row) {
      widths[column] = std::max(widths[column], letters(rows[row][column]));
    }
    if (widths[column] > 0) widths[column] = std::max(widths[column], letters(rows[0][column]));
  }
  std::string text;
  const auto write = [&](const Row& row) {
    for (std::size_t column = 0; column < widths.size(); ++column) {
      if (widths[column] == 0) continue;
      text += row[column] + std::string(widths[column] + 2 - letters(row[column]), ' ');
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  };
  Row rule;
  for (const std::string& title : rows[0]) rule.emplace_back(letters(title), '-');
  write(rows[0]);
  write(rule);
  std::for_each(rows.begin() + 1, rows.end(), write);
  return text;
}

}  // namespace dalab::host
