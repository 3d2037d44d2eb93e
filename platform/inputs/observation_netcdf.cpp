// Observations in NetCDF: a variable of values, or variables that are called after the model's.
#include <fmt/format.h>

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

// Times, longitudes and latitudes that have other names than those.
std::map<std::string, std::string> marked_columns(const NetcdfReader& file,
                                                  const std::vector<std::string>& names,
                                                  bool is_time_named) {
  std::map<std::string, std::vector<std::string>> marked;
  for (const std::string& name : names) {
    const std::string units = lowercase(file.text("units", name));
    const std::string standard = file.text("standard_name", name);
    if (units.find(" since ") != std::string::npos && !name.ends_with("_bnds") &&
        !name.ends_with("_bounds") && !is_time_named)
      marked["time"].push_back(name);
    if (standard == "longitude" || units.ends_with("_east")) marked["longitude"].push_back(name);
    if (standard == "latitude" || units.ends_with("_north")) marked["latitude"].push_back(name);
  }
  if (marked["time"].size() > 1)
    throw OptionError("columns.time", "must name one of the file's times: " + join(marked["time"]));
  std::map<std::string, std::string> headings;
  for (const auto& [heading, own] : marked) {
    if (own.size() == 1 && spelt_in(names, heading).empty()) headings[own[0]] = heading;
  }
  return headings;
}

// The one dimension that runs through a variable's values, if nothing in the file says where they
// are.
std::string implied_index(const NetcdfReader& file, const std::vector<std::string>& names,
                          const std::string& name, const Variable& variable) {
  if (!spelt_in(names, "index").empty()) return {};
  auto dimensions = file.dimensions(name);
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
  columns.headings = marked_columns(file, names, !own.time.empty());
  const auto has = [&](const char* name) {
    return !spelt_in(names, name).empty() ||
           std::ranges::count(columns.headings, name,
                              &std::pair<const std::string, std::string>::second) > 0;
  };
  const auto own_variable = [&](std::string_view name) {
    return std::ranges::count(variables_of(request.model), name, &Variable::name) > 0;
  };
  const bool has_places =
      own.index.empty() && (has("location") || has("lon") || has("longitude") ||
                            (has("x") && (find<Interpolation>(request.model) != nullptr ||
                                          (has("y") && !own_variable("x") &&
                                           find<Geometry>(request.model) != nullptr))));
  // pandas calls the dimension of a frame's rows 'index'.
  const auto of_index = file.dimensions("index");
  if (has_places && of_index.size() == 1 && of_index[0].name == "index")
    columns.others.emplace_back("index");
  if (!has_places && spelt_in(names, columns.index_heading).empty())
    columns.index_dimension = columns.index_heading;
  if (!columns.variable.empty())
    return read_observation_table(*netcdf_table(file, columns, request.calendar), request,
                                  collector);
  if (!own.value.empty()) {
    throw OptionError("columns.value", fmt::format("is \"{}\", which is no variable of the file{}",
                                                   own.value, suggest(own.value, names)));
  }

  std::vector<Variable> variables = variables_of(request.model);
  std::erase_if(variables, [&](const Variable& each) {
    return spelt_in(names, std::string(each.name)).empty();
  });
  if (variables.empty()) {
    file.reject(
        fmt::format("no variable is called 'value', or after one of the model's; name it with "
                    "columns = {{ value = \"...\" }}: the file has {}",
                    join(names)));
  }
  for (const Variable& variable : variables)
    columns.others.push_back(spelt_in(names, std::string(variable.name)));
  for (const Variable& variable : variables) {
    NetcdfColumns each = columns;
    each.model_variable = variable.name;
    each.variable = spelt_in(names, each.model_variable);
    if (const std::string implied = implied_index(file, names, each.variable, variable);
        !has_places && !implied.empty())
      each.index_dimension = implied;
    read_observation_table(*netcdf_table(file, each, request.calendar), request, collector);
  }
}

}  // namespace dalab::host
