// States in NetCDF: one variable with the whole of each, or one for each of the model's.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/grid.hpp"
#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/files/conventions.hpp"
#include "dalab/kit/files/units.hpp"
#include "inputs/column_names.hpp"
#include "inputs/netcdf_table.hpp"
#include "inputs/state_file.hpp"
#include "inputs/state_placing.hpp"
#include "inputs/time_column.hpp"

namespace dalab::host {
namespace {

using Dimension = NetcdfReader::Dimension;
using Dimensions = std::vector<Dimension>;

std::string shape_text(const Dimensions& dimensions) {
  std::vector<std::string> parts;
  for (const auto& [name, size] : dimensions) parts.push_back(fmt::format("{} = {}", name, size));
  return "(" + join(parts) + ")";
}

class StateReader {
 public:
  explicit StateReader(const StateRequest& request) : request_(request), file_(request.path) {}

  StateFile read() {
    StateFile result;
    for (const auto& [name, variable] : parts()) read_part(name, variable, result.states);
    if (const std::string& given = request_.settings.member_dimension;
        !given.empty() && !has_members_) {
      throw OptionError("member_dimension",
                        fmt::format("is \"{}\", which the file's states do not have", given));
    }
    if (request_.is_truth && result.states.rows() > 1) result.times = times(rows_.name);
    if (!result.times.empty()) return result;
    if (const auto complaint = other_date(file_, request_.calendar, request_.warn))
      file_.reject(*complaint);
    return result;
  }

 private:
  std::vector<std::pair<std::string, Variable>> parts() const {
    const Variable whole{"", 0, request_.model.size()};
    const std::string& own = request_.settings.variable;
    if (!own.empty() && !file_.has(own)) {
      throw OptionError("variable", fmt::format("is \"{}\", which the file does not have{}", own,
                                                suggest(own, file_.variables())));
    }
    for (const std::string& name :
         {own, std::string(request_.is_truth ? "truth" : "final_ensemble"), std::string("state")}) {
      if (file_.has(name) && !is_coordinate(name)) return {{name, whole}};
    }
    std::vector<std::pair<std::string, Variable>> all;
    for (const Variable& variable : variables_of(request_.model)) {
      const std::string spelt = spelt_in(file_.variables(), std::string(variable.name));
      // In any letter case, unless that is another of the model's variables.
      const bool is_another =
          std::ranges::count(variables_of(request_.model), spelt, &Variable::name) > 0;
      const std::string& name =
          all.emplace_back(spelt.empty() || is_another ? std::string(variable.name) : spelt,
                           variable)
              .first;
      if (file_.has(name) && !is_coordinate(name)) continue;
      file_.reject(
          fmt::format("there is no variable 'state', and no field '{}' as in the model; name the "
                      "one that holds the state with 'variable': the file has {}",
                      name, join(file_.variables())));
    }
    return all;
  }

  bool is_coordinate(const std::string& name) const {
    const Dimensions dimensions = file_.dimensions(name);
    return name != request_.settings.variable && dimensions.size() == 1 &&
           dimensions[0].name == name;
  }

  bool counts_members(const Dimension& dimension) const {
    const std::string& own = request_.settings.member_dimension;
    return own.empty() ? NetcdfReader::counts_members(dimension.name) : dimension.name == own;
  }

  /// Takes off the dimension that runs through the states, and those of length 1.
  Dimension take_rows(const std::string& name, Dimensions& dimensions) {
    Dimension rows{"", 1};
    std::erase_if(dimensions, [&](const Dimension& dimension) {
      const bool is_time = lowercase(dimension.name) == "time" ||
                           cf::axis_of(file_, dimension.name) == cf::Axis::time;
      has_members_ = has_members_ || counts_members(dimension);
      if (dimension.size == 0) file_.reject(fmt::format("'{}' is empty", name));
      if (dimension.size == 1 || (!is_time && !counts_members(dimension)))
        return dimension.size == 1;
      if (is_time != request_.is_truth || rows.size > 1) {
        file_.reject(
            fmt::format("'{}' has {} = {}, but {}", name, dimension.name, dimension.size,
                        request_.is_truth ? "a truth has one member" : "a prior is at one time"));
      }
      rows = dimension;
      return true;
    });
    return rows;
  }

  Dimensions in_order(const std::string& name, const Dimensions& dimensions) const {
    if (dimensions.size() < 2) return dimensions;
    Dimensions ordered;
    for (const std::string& wanted : request_.settings.dimensions) {
      const auto found = std::ranges::find(dimensions, wanted, &Dimension::name);
      if (found != dimensions.end() && std::ranges::count(ordered, *found) == 0)
        ordered.push_back(*found);
    }
    if (ordered.size() == dimensions.size()) return ordered;
    throw OptionError(
        "dimensions",
        fmt::format("must list those of '{}', {}, in the order of the model's state, slowest first",
                    name, shape_text(dimensions)));
  }

  cf::Conversion conversion_of(const std::string& name, const Variable& variable) const {
    const auto* grids = find<FieldGrids>(request_.model);
    const std::vector<Variable> variables = variables_of(request_.model);
    const auto own = std::ranges::find(variables, variable.name, &Variable::name);
    if (grids == nullptr || own == variables.end()) return {};
    const std::string_view wanted =
        grids->field_unit(static_cast<std::size_t>(own - variables.begin()));
    const std::string given = file_.text("units", name);
    if (!cf::is_known(given) || !cf::is_known(wanted)) return {};
    const auto rule = cf::conversion(given, wanted);
    if (!rule)
      file_.reject(fmt::format("'{}' is in \"{}\", which cannot be converted to the model's \"{}\"",
                               name, given, wanted));
    return *rule;
  }

  void read_part(const std::string& name, const Variable& variable, Matrix& states) {
    Dimensions dimensions = file_.dimensions(name);
    const Dimension rows = take_rows(name, dimensions);
    double size = 1;
    for (const Dimension& dimension : dimensions) size *= static_cast<double>(dimension.size);
    if (size != static_cast<double>(variable.size)) {
      file_.reject(
          fmt::format("'{}' has {} values in each state, {}, but the model has {}{}", name, size,
                      shape_text(dimensions), variable.size,
                      rows.name.empty() && !request_.is_truth
                          ? "; if one of those counts the members, name it as 'member_dimension'"
                          : ""));
    }
    if (states.rows() > 0 && rows != rows_)
      file_.reject(
          fmt::format("'{}' has other members or times than the variables before it", name));
    rows_ = rows;
    limit_memory(8 * static_cast<double>(rows.size) * static_cast<double>(request_.model.size()),
                 "file");
    states.resize(rows.size, request_.model.size());
    const Dimensions ordered = in_order(name, dimensions);
    const std::vector<std::size_t> stored = places_within(dimensions, ordered);
    std::vector<std::size_t> places =
        order_by_coordinates(file_, ordered, request_.model, variable, request_.warn);
    for (std::size_t& place : places) place = stored[place];
    const cf::Conversion convert = conversion_of(name, variable);
    for (std::size_t row = 0; row < rows.size; ++row) {
      const Vector values = file_.section(name, rows.name, row);
      for (std::size_t i = 0; i < places.size(); ++i) {
        states[row][variable.offset + i] = convert(values[places[i]]);
        if (std::isfinite(values[places[i]])) continue;
        file_.reject(
            fmt::format("value {} of '{}' is missing or infinite in state {}, counted from 0; for "
                        "masked fields use the model 'offline'",
                        i, name, row));
      }
    }
  }

  Vector times(const std::string& name) const {
    if (file_.dimensions(name) != Dimensions{rows_})
      file_.reject(fmt::format("there is no variable '{}' with the times", name));
    std::string cells;
    for (const std::string& cell : netcdf_cells(file_, name, request_.calendar))
      cells += cell + '\0';
    const Table table(file_.path(), {"time"}, cells);
    const TimeColumn column(table, request_.calendar);
    Vector all;
    for (std::size_t row = 0; row < table.rows(); ++row) all.push_back(column.at(row));
    return all;
  }

  const StateRequest& request_;
  NetcdfReader file_;
  Dimension rows_;
  bool has_members_ = false;
};

}  // namespace

StateFile read_netcdf_states(const StateRequest& request) { return StateReader(request).read(); }

}  // namespace dalab::host
