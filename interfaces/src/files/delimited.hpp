// Cuts delimited text into cells, without judging what they mean.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace dalab {

struct DelimitedText {
  struct Row {
    std::size_t line = 0;
    std::size_t first = 0;
    std::size_t size = 0;
  };

  /// The cells point into `text`. Comments and rows with no content are left out.
  DelimitedText(std::string_view text, const std::string& path);

  std::span<const std::string_view> operator[](std::size_t row) const {
    return std::span(cells).subspan(rows[row].first, rows[row].size);
  }

  char delimiter = ' ';  ///< A space stands for any run of blanks.
  std::vector<std::string_view> cells;
  std::vector<Row> rows;

  /// The cells of the comment just above the first row, where NumPy puts a header.
  std::vector<std::string_view> leading_comment;
};

}  // namespace dalab
