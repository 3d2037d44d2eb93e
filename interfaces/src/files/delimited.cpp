#include "delimited.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/errors.hpp"
#include "dalab/kit/files/text.hpp"

namespace dalab {
namespace {

constexpr auto npos = std::string_view::npos;

std::string_view first_line(std::string_view text) { return text.substr(0, text.find('\n')); }

bool is_comment(std::string_view line) {
  line = trim(line);
  // A spreadsheet writes these in a cell that has no value.
  for (const char* error : {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"}) {
    if (line.starts_with(error)) return false;
  }
  return line.starts_with('#') || line.starts_with('%') || line.starts_with('!') ||
         line.starts_with("//");
}

// Whether `mark` parts the cells of a line. Tabs beside commas are only padding.
bool separates(std::string_view line, char mark) {
  if (mark == '\t' && (line.find(",\t") != npos || line.find(";\t") != npos)) return false;
  bool quoted = false;
  for (const char letter : trim(line)) {
    if (letter == '"') quoted = !quoted;
    if (letter == mark && !quoted) return true;
  }
  return false;
}

// Judges by the last lines, which are data whatever titles stand above.
char find_delimiter(std::string_view text) {
  if (lowercase(text.substr(0, 4)) == "sep=" && text.size() > 4) return text[4];
  std::vector<std::string_view> lines;
  while (!text.empty() && lines.size() < 50) {
    const std::size_t end = text.rfind('\n');
    const std::string_view line = text.substr(end + 1);
    if (line.find_first_of("0123456789") != npos && !is_comment(line)) lines.push_back(line);
    text = text.substr(0, end == npos ? 0 : end);
  }
  char best = ' ';
  std::size_t most = lines.size() - 1;
  for (const char mark : {'\t', ';', '|', ','}) {
    const auto count = static_cast<std::size_t>(
        std::ranges::count_if(lines, [&](auto line) { return separates(line, mark); }));
    if (count == 0) continue;
    const std::size_t votes = 2 * count + (separates(lines.front(), mark) ? lines.size() : 0);
    // A comma may be a decimal mark, so it does not outvote another that most lines have.
    if (votes > most && (mark != ',' || best == ' ' || most < 2 * lines.size())) {
      best = mark;
      most = votes;
    }
  }
  return best;
}

std::size_t closing_quote(std::string_view text) {
  std::size_t at = text.find(text[0], 1);
  while (at != npos && at + 1 < text.size() && text[at + 1] == text[0]) {
    at = text.find(text[0], at + 2);
  }
  return at;
}

// Takes a row off `text`, up to its line end. False if a quote is wrong.
bool split_row(std::string_view& text, char delimiter, std::vector<std::string_view>& cells) {
  const bool by_blanks = delimiter == ' ';
  const auto is_blank = [&](char c) { return c == ' ' || (c == '\t' && delimiter != '\t'); };
  const auto skip_blanks = [&] {
    while (!text.empty() && is_blank(text[0])) text.remove_prefix(1);
  };
  const auto at_end = [&] { return text.empty() || text[0] == '\n'; };
  while (true) {
    skip_blanks();
    if (by_blanks && at_end()) return true;
    if (text.starts_with('"')) {
      const std::size_t end = closing_quote(text);
      if (end == npos) return false;
      cells.push_back(trim(text.substr(1, end - 1)));
      text.remove_prefix(end + 1);
      skip_blanks();
      if (!by_blanks && !at_end() && text[0] != delimiter) return false;
    } else {
      const auto* const end = std::ranges::find_if(
          text, [&](char c) { return c == delimiter || c == '\n' || (by_blanks && c == '\t'); });
      std::string_view cell = trim({text.begin(), end});
      if (cell.size() > 1 && cell.front() == '\'' && cell.back() == '\'') {
        cell = cell.substr(1, cell.size() - 2);
      }
      cells.push_back(cell);
      text = {end, text.end()};
    }
    if (at_end()) return true;
    if (!by_blanks) text.remove_prefix(1);
  }
}

}  // namespace

DelimitedText::DelimitedText(std::string_view text, const std::string& path)
    : delimiter(find_delimiter(text)) {
  for (std::size_t line = 1; !text.empty(); ++line) {
    const std::string_view whole = first_line(text);
    if (is_comment(whole) || (line == 1 && lowercase(whole.substr(0, 4)) == "sep=")) {
      if (rows.empty() && is_comment(whole)) {
        std::string_view comment = trim(whole).substr(1);
        leading_comment.clear();
        split_row(comment, delimiter, leading_comment);
      }
      text.remove_prefix(whole.size());
    } else {
      const std::size_t first = cells.size();
      const char* const start = text.data();
      if (!split_row(text, delimiter, cells)) {
        throw InputError(
            fmt::format("{}:{}: a quoted cell is not closed where it ends", path, line));
      }
      if (std::ranges::all_of(std::span(cells).subspan(first), &std::string_view::empty)) {
        cells.resize(first);
      } else {
        rows.push_back({line, first, cells.size() - first});
      }
      line += static_cast<std::size_t>(std::count(start, text.data(), '\n'));
    }
    if (!text.empty()) text.remove_prefix(1);
  }
}

}  // namespace dalab
