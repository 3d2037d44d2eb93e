// Finds the observed values in a NetCDF file, and what the file's layout says goes with them.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/files/conventions.hpp"
#include "inputs/column_names.hpp"
#include "inputs/observation_netcdf.hpp"

namespace dalab::host {
namespace {

using Format = NetcdfSource::Format;

/// "ObsError/x" for "ObsValue/x", or in IODA's first layout "x@ObsError"; empty if it is absent.
std::string sibling(const NetcdfReader& file, const std::string& value, const std::string& group) {
  const std::string name = value.ends_with("@ObsValue")
                               ? value.substr(0, value.find('@') + 1) + group
                               : group + value.substr(value.find('/'));
  return file.has(name) ? name : "";
}

std::vector<std::string> ioda_group(const NetcdfReader& file, const std::string& group) {
  std::vector<std::string> names = file.variables(group);
  for (const std::string& name : file.variables()) {
    if (name.ends_with("@" + group)) names.push_back(name);
  }
  return names;
}

/// The model's variable that values of this name are of; nothing if they are not to be read.
std::optional<std::string> variable_for(const std::string& name,
                                        const std::vector<std::string>& names,
                                        const ObservationRequest& request) {
  const auto& types = request.settings.types;
  if (!types.empty()) return types.contains(name) ? std::optional(types.at(name)) : std::nullopt;
  for (const Variable& variable : variables_of(request.model)) {
    if (spelt_in(names, std::string(variable.name)) == name) return std::string(variable.name);
  }
  return std::nullopt;
}

bool have_same_values(const NetcdfReader& a, const NetcdfReader& b, const std::string& variable) {
  return std::ranges::equal(a.values(variable), b.values(variable), [](double one, double other) {
    return one == other || (std::isnan(one) && std::isnan(other));
  });
}

void describe_ioda(const NetcdfReader& file, const ObservationRequest& request,
                   NetcdfSource& source) {
  source.format = Format::ioda;
  source.others = ioda_group(file, "MetaData");
  source.error = sibling(file, source.value, "ObsError");
  // The provider's flags are sound up to 3, as GSI counts them, and those of JEDI's own checks at
  // 0.
  for (const auto& [group, worst] :
       {std::pair("PreQC", 3), {"EffectiveQC", 0}, {"EffectiveQC0", 0}}) {
    if (const std::string flags = sibling(file, source.value, group); !flags.empty())
      source.qualities.emplace_back(flags, worst);
  }
  if (!request.settings.reads_members() || !request.settings.member_files.empty()) return;
  const std::vector<std::string>& given = request.settings.columns.members;
  const std::vector<std::string> groups =
      given.size() > 1 ? given : numbered_names(file.groups(), given.empty() ? "hofx0" : given[0]);
  for (const std::string& group : groups) {
    source.members.push_back(sibling(file, source.value, group));
    if (source.members.back().empty())
      file.reject(fmt::format("the group '{}' lacks '{}'", group, short_name(source.value)));
  }
  if (groups.empty())
    file.reject(
        fmt::format("there are no groups hofx0_1, hofx0_2 and so on with each member's values; "
                    "name them with columns.members, "
                    "or list a file for each member as 'member_files': the file has {}",
                    join(file.groups())));
}

void describe_plain(const NetcdfReader& file, const ObservationRequest& request,
                    NetcdfSource& source) {
  source.others = cf::without_bounds(file);
  for (std::size_t slash = 0; (slash = source.value.find('/', slash + 1)) != std::string::npos;)
    std::ranges::move(cf::without_bounds(file, source.value.substr(0, slash)),
                      std::back_inserter(source.others));
  if ((file.has("DATA_MODE") || file.has("PARAMETER_DATA_MODE")) && file.has("JULD"))
    source.format = Format::argo;
  if (source.value == "obs_value" && file.has("obs_type") && file.has("obs_time") &&
      file.has("obs_depth")) {
    source.format = Format::roms;
    if (file.has("obs_error")) source.error = "obs_error";
    source.is_variance = true;
  }
  for (const std::string& name : cf::words_of(file.text("ancillary_variables", source.value))) {
    if (file.text("standard_name", name).ends_with(" standard_error") &&
        spelt_in(source.others, "error_std").empty())
      source.error = name;
  }
  for (const std::string& name : flags_of(file, source.value, source.others))
    source.qualities.emplace_back(name, std::nullopt);
  if (file.has("quality_level") && source.qualities.empty())
    source.qualities.emplace_back("quality_level", std::nullopt);
  const std::vector<std::string>& members = request.settings.columns.members;
  source.members = members.size() == 1 && !file.has(members[0])
                       ? numbered_names(source.others, members[0])
                       : members;
  if (request.settings.reads_members() && source.members.empty())
    throw OptionError(
        "columns.members",
        "must name the variables with each member's values, or one with a dimension for them");
}

}  // namespace

std::string short_name(const std::string& variable) {
  const std::string name = variable.substr(variable.rfind('/') + 1);
  return name.substr(0, name.find('@'));
}

std::vector<std::string> flags_of(const NetcdfReader& file, const std::string& variable,
                                  const std::vector<std::string>& names) {
  std::vector<std::string> flags = cf::words_of(file.text("ancillary_variables", variable));
  std::erase_if(flags, [&](const std::string& name) {
    return !file.has(name) || (!file.text("standard_name", name).ends_with("_flag") &&
                               file.text("flag_meanings", name).empty());
  });
  const std::string named = spelt_in(names, variable + "_QC");
  if (!named.empty() && std::ranges::count(flags, named) == 0) flags.push_back(named);
  return flags;
}

std::vector<NetcdfSource> sources_in(const NetcdfReader& file, const ObservationRequest& request) {
  const std::string& given = request.settings.columns.value;
  const std::vector<std::string> of_ioda = ioda_group(file, "ObsValue");
  const std::vector<std::string> paths = of_ioda.empty() ? file.variables() : of_ioda;
  std::vector<std::string> names;
  std::ranges::transform(paths, std::back_inserter(names), short_name);
  const auto path_of = [&](const std::string& name) {
    const auto found = std::ranges::find(names, spelt_in(names, name));
    return found != names.end() ? paths[static_cast<std::size_t>(found - names.begin())]
           : file.has(name)     ? name
                                : "";
  };
  std::vector<NetcdfSource> sources;
  std::string single = path_of(given.empty() ? "value" : given);
  if (single.empty() && given.empty() && file.has("obs_value") && file.has("obs_type"))
    single = "obs_value";
  if (!single.empty()) {
    const auto& types = request.settings.types;
    sources.push_back(
        {single, types.contains(short_name(single)) ? types.at(short_name(single)) : ""});
  } else if (!given.empty()) {
    throw OptionError("columns.value", fmt::format("is \"{}\", which is no variable of the file{}",
                                                   given, suggest(given, paths)));
  }
  for (const std::string& name : single.empty() ? names : std::vector<std::string>()) {
    const bool takes_all =
        !of_ioda.empty() && request.settings.reads_members() && request.settings.types.empty();
    if (const auto variable = takes_all ? name : variable_for(name, names, request))
      sources.push_back({path_of(name), *variable});
  }
  if (sources.empty())
    file.reject(fmt::format(
        "no variable is called 'value', or after one of the model's; name it with columns = {{ "
        "value = \"...\" }}, or "
        "give the model's variable for each in 'types': the file has {}{}",
        join(names),
        of_ioda.empty() && !file.groups().empty() ? ", and the groups " + join(file.groups())
                                                  : ""));

  const std::vector<Variable> variables = variables_of(request.model);
  std::ranges::stable_sort(sources, {}, [&](const NetcdfSource& each) {
    return std::ranges::find(variables, each.model_variable, &Variable::name);
  });
  try {
    for (NetcdfSource& source : sources)
      std::ranges::count(of_ioda, source.value) > 0 ? describe_ioda(file, request, source)
                                                    : describe_plain(file, request, source);
  } catch (const std::invalid_argument& error) {
    file.reject(error.what());
  }
  for (NetcdfSource& source : sources) {
    for (const NetcdfSource& other : sources) std::erase(source.others, other.value);
  }
  std::vector<std::string> values;
  for (const NetcdfSource& source : sources) values.push_back(short_name(source.value));
  refuse_columns_of_one(request.settings.columns, values);
  if (!request.settings.member_files.empty() && sources[0].format != Format::ioda)
    throw OptionError("member_files", "is for files in IODA's layout");
  return sources;
}

Matrix member_values_of(const NetcdfReader& file, const NetcdfSource& source,
                        const NetcdfRows& rows, const ObservationRequest& request) {
  Matrix by_member;
  for (const std::string& path : request.settings.member_files) {
    const NetcdfReader own(path);
    // With another number of ranks, JEDI writes the observations in another order.
    for (const std::string& name : source.others) {
      const cf::Axis axis = cf::axis_of(file, name);
      if ((axis == cf::Axis::lon || axis == cf::Axis::lat) && !have_same_values(own, file, name))
        own.reject(fmt::format("'{}' differs from that in {}", name, file.path()));
    }
    if (!have_same_values(own, file, source.value))
      own.reject(fmt::format("'{}' differs from that in {}", source.value, file.path()));
    const std::vector<std::string>& given = request.settings.columns.members;
    std::string name;
    for (const std::string& group :
         given.empty() ? std::vector<std::string>{"hofx", "hofx0", "HofX"} : given) {
      if (name.empty()) name = sibling(own, source.value, group);
    }
    if (name.empty() || own.dimensions(name) != file.dimensions(source.value))
      own.reject(fmt::format("no group hofx, hofx0 or HofX has '{}'; columns.members names another",
                             short_name(source.value)));
    by_member.append(own.values(name));
  }
  for (const std::string& name : source.members) {
    auto shape = file.dimensions(name);
    const auto counter = std::ranges::find_if(
        shape, [&](const auto& each) { return !rows.fits(std::vector{each}); });
    const NetcdfReader::Dimension members =
        counter == shape.end() ? NetcdfReader::Dimension{"", 1} : *counter;
    std::erase(shape, members);
    if (!file.has(name) || !rows.fits(shape) || (members.size > 1 && source.members.size() > 1))
      throw OptionError("columns.members",
                        fmt::format("names '{}', which is no variable along the dimensions of '{}'",
                                    name, source.value));
    for (std::size_t member = 0; member < members.size; ++member)
      by_member.append(rows.spread(file.section(name, members.name, member), shape, double{NAN}));
  }
  return transposed(by_member);
}

}  // namespace dalab::host
