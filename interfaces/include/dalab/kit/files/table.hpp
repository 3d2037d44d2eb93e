// The one reader of delimited text. docs/data.md lists the forms that it takes.
#pragma once

#include "dalab/errors.hpp"
#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/files/text.hpp"

namespace dalab {

/// Every fault is thrown as an `InputError` that names the file and the line.
class DALAB_API Table {
 public:
  /// What a file with no row of numbers throws.
  struct DALAB_API Empty : InputError {
    using InputError::InputError;
  };

  Table(std::string path, Warn warn);

  /// For what was not read as text. `cells` are row after row, each ended by a zero byte. A row's
  /// line is its number, from 1.
  Table(std::string path, std::vector<std::string> header, std::string cells);

  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;

  const std::string& path() const { return path_; }
  std::size_t rows() const { return lines_.size(); }
  std::size_t columns() const { return columns_; }

  /// Empty if the file has no header.
  const std::vector<std::string>& header() const { return header_; }

  /// The column with this name, in any letter case and with spaces or hyphens for underscores.
  std::optional<std::size_t> column(std::string_view name) const;

  std::string_view text(std::size_t row, std::size_t column) const;

  /// A finite number, or nothing if the cell is empty or marked as missing.
  std::optional<double> optional_number(std::size_t row, std::size_t column) const;
  double number(std::size_t row, std::size_t column) const;

  /// All cells, which must be numbers.
  Matrix numbers() const;

  std::size_t line(std::size_t row) const { return lines_[row]; }
  [[noreturn]] void reject(std::size_t row, const std::string& problem) const;

 private:
  void judge_commas(char delimiter);
  std::string describe(std::size_t column) const;

  std::string path_;
  std::string text_;
  std::vector<std::string> header_;
  std::vector<std::string_view> cells_;
  std::vector<std::size_t> lines_;
  std::size_t columns_ = 0;
  bool decimal_comma_ = false;
};

}  // namespace dalab
