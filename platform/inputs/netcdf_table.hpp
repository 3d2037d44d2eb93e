// A NetCDF variable as a table, with a row for each of its values.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/files/table.hpp"
#include "inputs/calendar.hpp"

namespace dalab::host {

/// A variable's values as a table's cells. Those in a unit such as "hours since 2024-01-01" become
/// dates.
std::vector<std::string> netcdf_cells(const NetcdfReader& file, const std::string& variable,
                                      const Calendar& calendar);

class NetcdfRows {
 public:
  /// The file outlives it.
  NetcdfRows(const NetcdfReader& file, const std::string& variable);

  std::size_t size() const { return size_; }

  /// Whether a variable has a value for each row: it runs along some of the same dimensions, in
  /// whatever order, or along the instances of a ragged array that the rows belong to.
  bool fits(const std::string& variable) const { return fits(file_.dimensions(variable)); }
  bool fits(const std::vector<NetcdfReader::Dimension>& dimensions) const;

  /// Each row's element of an array with these dimensions; `blank` where it belongs to no instance.
  template <class Array, class Value = typename Array::value_type>
  std::vector<Value> spread(const Array& array,
                            const std::vector<NetcdfReader::Dimension>& dimensions,
                            Value blank) const {
    std::vector<Value> all;
    all.reserve(size_);
    for (const std::size_t place : places(dimensions))
      all.push_back(place < array.size() ? array[place] : blank);
    return all;
  }

  Vector numbers(const std::string& variable) const;

  /// A flag for each row, whether it is a number or a digit; NaN for any other.
  Vector flags(const std::string& variable) const;

  /// Each row's letter, of an array of letters or of texts; a blank where there is none.
  std::vector<char> letters(const std::string& variable) const;

  /// A column has a cell for each row, or one for all.
  void add(const std::string& heading, const std::vector<std::string>& cells);
  void add(const std::string& heading, ConstSpan numbers);
  std::unique_ptr<Table> table() const;

 private:
  void follow_ragged_arrays(const std::string& group);
  void follow_sibling(const std::string& counts, const std::string& instances,
                      const std::string& samples);
  std::vector<std::size_t> places(const std::vector<NetcdfReader::Dimension>& dimensions) const;

  const NetcdfReader& file_;
  std::size_t size_ = 1;
  std::map<std::string, std::vector<std::size_t>> along_;  ///< Each row's place on each dimension.
  std::map<std::string, std::string>
      counts_;  ///< The variable that counts the rows of each instance.
  std::vector<std::string> header_;
  std::vector<std::string> columns_;  ///< Each cell is ended by a zero byte.
};

}  // namespace dalab::host
