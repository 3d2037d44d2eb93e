#include "cli/text_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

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

std::string rounded(Measured measured) {
  const auto [value, se] = measured;
  if (std::isnan(value)) return {};
  if (!(se > 1e-12 * std::abs(value)) || !std::isfinite(se)) return fmt::format("{:.5g}", value);
  // The error gets two digits if it starts with 1 or 2, and else one.
  const int last = static_cast<int>(std::floor(std::log10(se / 2.95)));
  const int first = static_cast<int>(std::floor(std::log10(std::max(std::abs(value), se))));
  if (first < -4 || first > 5) {
    const double unit = std::pow(10.0, first);
    return fmt::format("({0:.{2}f} ± {1:.{2}f})e{3}", value / unit, se / unit,
                       std::max(first - last, 0), first);
  }
  const double unit = std::pow(10.0, last);
  return fmt::format("{0:.{2}f} ± {1:.{2}f}", std::round(value / unit) * unit + 0.0,
                     std::round(se / unit) * unit, std::max(-last, 0));
}

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace dalab::host
