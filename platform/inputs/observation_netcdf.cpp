// Observations in NetCDF: a variable of values, or variables that are called after the model's.
#include <fmt/core.h>

#include <algorithm>

#include "inputs/netcdf_table.hpp"
#include "inputs/observation_file.hpp"

namespace dalab::host {
namespace {

std::string spelt_in(const std::vector<std::string>& names, const std::string& name) {
  if (std::ranges::count(names, name) > 0) return name;
  const auto found = std::ranges::find(names, lowercase(name),
                                       [](const std::string& each) { return lowercase(each); });
  return found == names.end() ? "" : *found;
}

// The one dimension that runs through a variable's values, if nothing in the file says where they
// are.
std::string implied_index(const NetcdfReader& file, const std::vector<std::string>& names,
                          const Variable& variable) {
  for (const char* place : {"index", "location", "lon", "longitude"}) {
    if (!spelt_in(names, place).empty()) return {};
  }
  auto dimensions = file.dimensions(std::string(variable.name));
  std::erase_if(dimensions,
                [](const auto& each) { return each.size == 1 || lowercase(each.name) == "time"; });
  const bool fits = dimensions.size() == 1 && dimensions[0].size == variable.size &&
                    !file.has(dimensions[0].name);
  return fits ? dimensions[0].name : "";
}

}  // namespace

void read_observation_netcdf(const ObservationRequest& request, ObservationCollector& collector) {
  const NetcdfReader file(request.path);
  const auto& own = request.settings.columns;
  const std::vector<std::string> names = file.variables();
  NetcdfColumns columns{spelt_in(names, own.value.empty() ? "value" : own.value),
                        own.value.empty() ? "value" : own.value,
                        {own.time, own.error_std, own.index, own.level},
                        {}};
  columns.wanted.insert(columns.wanted.end(), observation_columns.begin(),
                        observation_columns.end());
  columns.index_heading = own.index.empty() ? "index" : own.index;
  if (spelt_in(names, columns.index_heading).empty())
    columns.index_dimension = columns.index_heading;
  if (!columns.variable.empty())
    return read_observation_table(*netcdf_table(file, columns), request, collector);
  if (!own.value.empty()) {
    throw OptionError("columns.value", fmt::format("is \"{}\", which is no variable of the file{}",
                                                   own.value, suggest(own.value, names)));
  }

  std::vector<Variable> variables = variables_of(request.model);
  std::erase_if(variables, [&](const Variable& each) { return !file.has(std::string(each.name)); });
  if (variables.empty()) {
    file.reject(
        fmt::format("no variable is called 'value', or after one of the model's; name it with "
                    "columns = {{ value = \"...\" }}: the file has {}",
                    join(names)));
  }
  for (const Variable& variable : variables) columns.others.emplace_back(variable.name);
  for (const Variable& variable : variables) {
    NetcdfColumns each = columns;
    each.variable = each.model_variable = variable.name;
    if (const std::string implied = implied_index(file, names, variable); !implied.empty())
      each.index_dimension = implied;
    read_observation_table(*netcdf_table(file, each), request, collector);
  }
}

}  // namespace dalab::host
