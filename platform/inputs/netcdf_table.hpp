// A NetCDF variable as a table, with a row for each of its values.
#pragma once

#include <map>
#include <memory>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/files/table.hpp"
#include "inputs/calendar.hpp"

namespace dalab::host {

/// A variable's values as a table's cells. Those in a unit such as "hours since 2024-01-01" become
/// dates, and radians degrees.
std::vector<std::string> netcdf_cells(const NetcdfReader& file, const std::string& variable,
                                      const Calendar& calendar);

struct NetcdfColumns {
  std::string variable;  ///< Its column is called `heading`.
  std::string heading;
  std::vector<std::string> wanted;  ///< The other columns that are read, in any letter case.
  std::vector<std::string> others;  ///< Variables that make no column.
  std::string index_dimension{};    ///< Its places become the column `index_heading`.
  std::string index_heading{};
  std::map<std::string, std::string>
      headings{};                ///< For variables whose attributes say what they are.
  std::string model_variable{};  ///< Fills a column `variable`.
};

/// Every variable along some of the same dimensions, in whatever order, is a column too.
std::unique_ptr<Table> netcdf_table(const NetcdfReader& file, const NetcdfColumns& columns,
                                    const Calendar& calendar);

}  // namespace dalab::host
