#include "dalab/kit/files/table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "dalab/errors.hpp"
#include "delimited.hpp"

namespace dalab {
namespace {

using Cells = std::span<const std::string_view>;

std::optional<double> parse_with_comma(std::string_view cell) {
  if (cell.find(',') == std::string_view::npos) return std::nullopt;
  std::string pointed(cell);
  std::ranges::replace(pointed, ',', '.');
  return parse_number(pointed);
}

bool is_number(std::string_view cell) { return parse_number(cell) || parse_with_comma(cell); }

bool is_missing(std::string_view cell) {
  constexpr std::array<std::string_view, 7> marks{"", "na", "n/a", "#n/a", "null", "none", "<na>"};
  return std::ranges::count(marks, lowercase(cell)) > 0;
}

std::size_t filled(Cells cells) {
  return cells.size() - static_cast<std::size_t>(std::ranges::count(cells, ""));
}

// Without the empty cells at its end, which a spreadsheet pads a row with.
Cells unpadded(Cells cells) {
  while (!cells.empty() && cells.back().empty()) cells = cells.first(cells.size() - 1);
  return cells;
}

// The header that pandas gives a frame without names: 0, 1, 2, ...
bool is_numbering(Cells cells, Cells next) {
  cells = unpadded(cells);
  const bool indexed = cells.front().empty();
  if (indexed) cells = cells.subspan(1);
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i)) return false;
  }
  const auto has_point = [](std::string_view cell) {
    return cell.find_first_of(".,") != cell.npos;
  };
  return indexed || (cells.size() > 1 && std::ranges::all_of(unpadded(next), has_point));
}

struct Start {
  Cells header;
  std::size_t first_row = 0;
};

// The widest of the last rows that start with a number, since a short one may have been cut off.
std::size_t usual_width(const DelimitedText& text) {
  std::size_t width = unpadded(text[text.rows.size() - 1]).size();
  for (std::size_t row = std::max<std::size_t>(text.rows.size(), 50) - 50; row < text.rows.size();
       ++row) {
    if (is_number(text[row][0])) width = std::max(width, unpadded(text[row]).size());
  }
  return width;
}

// R puts its row names in quotes.
bool has_row_names(const DelimitedText& text) {
  const std::string_view first = text[text.rows.size() - 1][0];
  return text.rows.size() > 1 && !first.empty() && first.data()[-1] == '"';
}

// Passes over titles. A row that could be data is never passed over.
Start find_start(const DelimitedText& text, const std::string& path, Warn warn) {
  const std::size_t width = usual_width(text);
  Start start;
  for (std::size_t& row = start.first_row; row < text.rows.size(); ++row) {
    const Cells cells = text[row];
    const auto numbers = static_cast<std::size_t>(std::ranges::count_if(cells, is_number));
    if (numbers == 0) {
      if (std::ranges::all_of(cells, is_missing)) break;
      // Below a row of as many plain names as there are columns, more text gives the units.
      const auto is_name = [](std::string_view cell) { return std::ranges::count(cell, ' ') <= 1; };
      const bool settled = width > 1 && filled(start.header) == width &&
                           std::ranges::all_of(start.header, is_name) && text.delimiter != ' ';
      // A header may lack a name for its index. A lone word above two columns is a title, though.
      const bool is_lone =
          width == 2 && filled(cells) == 1 && !cells[0].empty() && !has_row_names(text);
      if (!settled && !is_lone && filled(cells) + 1 >= width) start.header = cells;
      continue;
    }
    if (!start.header.empty()) break;
    if (row + 1 < text.rows.size() && is_numbering(cells, text[row + 1])) {
      warn(
          fmt::format("{}:{}: taken for a header that numbers the columns; if it is data, write "
                      "0.0 for the 0",
                      path, text.rows[row].line));
      start.header = cells;
      continue;
    }
    const bool is_title = !is_number(cells[0]) && !is_missing(cells[0]) &&
                          2 * numbers <= filled(cells) && unpadded(cells).size() != width;
    if (!is_title) break;
  }
  if (start.header.empty() && text.leading_comment.size() == width &&
      std::ranges::none_of(text.leading_comment, is_number) && start.first_row == 0) {
    start.header = text.leading_comment;
  }
  return start;
}

std::string canonical(std::string_view name) {
  std::string key = lowercase(name);
  std::ranges::replace_if(
      key, [](char c) { return c == ' ' || c == '-' || c == '.'; }, '_');
  return key;
}

}  // namespace

Table::Table(std::string path, Warn warn) : path_(std::move(path)), text_(read_text(path_, warn)) {
  const DelimitedText text(text_, path_);
  const Start start = text.rows.empty() ? Start{} : find_start(text, path_, warn);
  if (start.first_row == text.rows.size()) throw Empty(path_ + ": there is no row of numbers");

  const Cells header = unpadded(start.header);
  const Cells first = unpadded(text[start.first_row]);
  // R leaves its row names out of the header; pandas gives its index an empty name.
  const bool short_header = !header.empty() && first.size() == start.header.size() + 1 &&
                            first[0] == "1" && first[0].data()[-1] == '"';
  const bool unnamed = !header.empty() && (header[0].empty() || header[0] == "Unnamed: 0");
  const std::size_t skipped = short_header || unnamed ? 1 : 0;
  header_.assign(header.begin() + (unnamed ? 1 : 0), header.end());
  columns_ = header.empty() ? first.size() : header_.size();

  for (std::size_t row = start.first_row; row < text.rows.size(); ++row) {
    const Cells cells = text[row].subspan(skipped);
    lines_.push_back(text.rows[row].line);
    if (cells.size() < columns_ || unpadded(cells).size() > columns_) {
      reject(lines_.size() - 1,
             fmt::format("this row has {} cells, but the {} has {}", unpadded(cells).size(),
                         header.empty() ? "first" : "header", columns_));
    }
    cells_.insert(cells_.end(), cells.begin(), cells.first(columns_).end());
  }
  judge_commas(text.delimiter);
}

Table::Table(std::string path, std::vector<std::string> header, std::string cells)
    : path_(std::move(path)),
      text_(std::move(cells)),
      header_(std::move(header)),
      columns_(header_.size()) {
  for (std::string_view rest = text_; !rest.empty(); rest.remove_prefix(cells_.back().size() + 1)) {
    if (cells_.size() % columns_ == 0) lines_.push_back(lines_.size() + 1);
    cells_.push_back(rest.substr(0, rest.find('\0')));
  }
}

// A comma is a decimal mark unless the file also uses points, or it could be parting thousands.
void Table::judge_commas(char delimiter) {
  bool certain = delimiter == ';';
  for (const std::string_view cell : cells_) {
    const std::size_t mark = cell.find_first_of(".,");
    if (mark == std::string_view::npos) continue;
    if (cell[mark] == '.' && parse_number(cell)) return;
    if (!certain && parse_with_comma(cell)) {
      certain = cell.size() - mark != 4 || cell.starts_with("0,") || cell.starts_with("-0,");
    }
  }
  decimal_comma_ = certain;
}

std::optional<std::size_t> Table::column(std::string_view name) const {
  const auto exact = std::ranges::count(header_, name);
  std::optional<std::size_t> found;
  for (std::size_t column = 0; column < header_.size(); ++column) {
    if (exact > 0 ? header_[column] != name : canonical(header_[column]) != canonical(name)) {
      continue;
    }
    if (found) throw InputError(fmt::format("{}: two columns are called '{}'", path_, name));
    found = column;
  }
  return found;
}

std::string_view Table::text(std::size_t row, std::size_t column) const {
  return cells_[row * columns_ + column];
}

std::optional<double> Table::optional_number(std::size_t row, std::size_t column) const {
  const std::string_view cell = text(row, column);
  std::optional<double> value = parse_number(cell);
  if (!value) {
    if (is_missing(cell)) return std::nullopt;
    value = parse_with_comma(cell);
    if (!value)
      reject(row, fmt::format("{} is '{:.40}', which is no number", describe(column), cell));
    if (!decimal_comma_) {
      reject(row, fmt::format("{} is '{}', where the comma could part thousands or decimals; "
                              "write all numbers with a decimal point alone",
                              describe(column), cell));
    }
  }
  if (std::isnan(*value)) return std::nullopt;
  if (std::isinf(*value)) reject(row, fmt::format("{} is infinite", describe(column)));
  return value;
}

double Table::number(std::size_t row, std::size_t column) const {
  const auto value = optional_number(row, column);
  if (!value) reject(row, fmt::format("{} is missing, but is needed", describe(column)));
  return *value;
}

Matrix Table::numbers() const {
  Matrix values(rows(), columns());
  for (std::size_t row = 0; row < rows(); ++row) {
    for (std::size_t column = 0; column < columns(); ++column) {
      values[row][column] = number(row, column);
    }
  }
  return values;
}

std::string Table::describe(std::size_t column) const {
  return header_.empty() ? fmt::format("column {}", column + 1) : "'" + header_[column] + "'";
}

void Table::reject(std::size_t row, const std::string& problem) const {
  throw InputError(fmt::format("{}:{}: {}", path_, lines_[row], problem));
}

}  // namespace dalab
