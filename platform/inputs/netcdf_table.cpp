#include "inputs/netcdf_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/files/dates.hpp"

namespace dalab::host {
namespace {

using Dimensions = std::vector<NetcdfReader::Dimension>;

struct Epoch {
  double unit;
  double date;
};

std::optional<Epoch> epoch_of(const NetcdfReader& file, const std::string& variable) {
  const std::string units = lowercase(file.text("units", variable));
  const std::size_t since = units.find(" since ");
  // A run file's times are the model's own, whether or not it says what dates they are.
  if (since == std::string::npos || (variable == "time" && !file.text("dalab_version").empty()))
    return std::nullopt;
  const auto unit = cf::parse_duration(units.substr(0, since));
  const auto date = cf::parse_date(units.substr(since + 7));
  if (!unit || !date) throw std::invalid_argument("which cannot be read");

  const std::string calendar = lowercase(file.text("calendar", variable));
  constexpr double first_gregorian_day = -12219292800.0;
  const bool is_mixed = calendar.empty() || calendar == "standard" || calendar == "gregorian";
  if (calendar != "proleptic_gregorian" && !(is_mixed && *date >= first_gregorian_day)) {
    throw std::invalid_argument(fmt::format("in the calendar \"{}\", but dates must be Gregorian",
                                            is_mixed ? "julian" : calendar));
  }
  return Epoch{*unit, *date};
}

struct CellColumn {
  std::vector<std::string> cells;
  Dimensions dimensions;
};

}  // namespace

std::vector<std::string> netcdf_cells(const NetcdfReader& file, const std::string& variable,
                                      const Calendar& calendar) {
  if (file.is_text(variable)) return file.texts(variable);
  std::vector<std::string> cells;
  try {
    const std::optional<Epoch> epoch = epoch_of(file, variable);
    const std::string units = lowercase(file.text("units", variable));
    if (lowercase(variable) == "time" && calendar.is_declared() &&
        cf::parse_duration(units).value_or(calendar.unit()) != calendar.unit()) {
      throw std::invalid_argument("which is not the 'unit' of [time], and is counted from no date");
    }
    Vector values = file.values(variable);
    const std::string standard = file.text("standard_name", variable) + lowercase(variable);
    const bool is_angle =
        standard.find("lon") != std::string::npos || standard.find("lat") != std::string::npos;
    if (is_angle && units.starts_with("radian")) scale(values, 180 / std::numbers::pi);
    for (const double value : values) {
      cells.push_back(std::isnan(value) ? ""
                      : epoch           ? cf::date_text(epoch->date + value * epoch->unit)
                                        : fmt::format("{}", value));
    }
  } catch (const std::invalid_argument& error) {
    file.reject(fmt::format("'{}' has a time in \"{}\", {}", variable, file.text("units", variable),
                            error.what()));
  }
  return cells;
}

std::unique_ptr<Table> netcdf_table(const NetcdfReader& file, const NetcdfColumns& columns,
                                    const Calendar& calendar) {
  const Dimensions whole = file.dimensions(columns.variable);
  double rows = 1;
  for (const auto& dimension : whole) rows *= static_cast<double>(dimension.size);
  if (rows * 500 > usable_memory())
    file.reject(fmt::format("'{}' has {:.3g} values, which are too many for the memory",
                            columns.variable, rows));

  std::vector<std::string> header{columns.heading};
  std::vector<CellColumn> all{{netcdf_cells(file, columns.variable, calendar), whole}};
  const auto add = [&](const std::string& heading, CellColumn column) {
    header.push_back(heading);
    all.push_back(std::move(column));
  };
  if (!columns.model_variable.empty()) add("variable", {{columns.model_variable}, {}});
  for (const auto& dimension : whole) {
    if (dimension.name == columns.index_dimension) {
      add(columns.index_heading, {{}, {dimension}});
      for (std::size_t i = 0; i < dimension.size; ++i)
        all.back().cells.push_back(std::to_string(i));
    }
    if (lowercase(dimension.name) == "time" && dimension.size > 1 && !file.has(dimension.name))
      add(dimension.name + " (a dimension)", {{""}, {}});
  }
  for (const std::string& name : file.variables()) {
    const Dimensions own = file.dimensions(name);
    const bool fits = std::ranges::all_of(own, [&](const auto& each) {
      return each.size == 1 || std::ranges::count(whole, each) > 0;
    });
    if (!fits || name == columns.variable || name == columns.index_dimension ||
        std::ranges::count(columns.others, name) > 0)
      continue;
    const std::string& heading = columns.headings.contains(name) ? columns.headings.at(name) : name;
    const bool is_wanted =
        std::ranges::count(columns.wanted, lowercase(heading),
                           [](const std::string& each) { return lowercase(each); }) > 0;
    add(heading,
        is_wanted ? CellColumn{netcdf_cells(file, name, calendar), own} : CellColumn{{""}, {}});
  }

  std::vector<std::vector<std::size_t>> places;
  for (const CellColumn& column : all) places.push_back(places_within(column.dimensions, whole));
  std::string text;
  for (std::size_t row = 0; row < places[0].size(); ++row) {
    for (std::size_t i = 0; i < all.size(); ++i) text += all[i].cells.at(places[i][row]) + '\0';
  }
  return std::make_unique<Table>(file.path(), std::move(header), std::move(text));
}

}  // namespace dalab::host
