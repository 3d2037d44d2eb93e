#include <fmt/format.h>

#include <array>
#include <cmath>
#include <numeric>

#include "dalab/errors.hpp"
#include "field_parts.hpp"

namespace dalab::cf {
namespace {

Dimensions all_dimensions(const NetcdfReader& file) {
  Dimensions all;
  for (const std::string& variable : file.variables()) {
    for (const Dimension& dimension : file.dimensions(variable)) {
      if (std::ranges::count(all, dimension) == 0) all.push_back(dimension);
    }
  }
  return all;
}

}  // namespace

void FieldKeys::declare(Options& options) {
  options.add("member_dimension", member_dimension, "Its name, if that is not a usual one");
  options.add(
      "select", select,
      "For further dimensions, such as a time: a table of the place to take on each, from 0",
      at_least(0));
  options.add("grid_file", grid_file,
              "A file with the coordinates, the mesh or the masks that the members' lack");
  options.add("x", x,
              "The variable of longitudes or of x, if the file does not mark it; a list for "
              "staggered grids");
  options.add("y", y, "The same for latitudes or y");
  options.choose("space", space, "What those are coordinates on",
                 {"as-declared", "sphere", "plane"});
  options.add("xy_units", xy_units,
              "Their unit, in place of the file's, such as \"radians\" or \"km\"");
  options.add("z", z,
              "The same for the levels: a variable, a sum of fields such as \"P + PB\", a "
              "dimension's name to count them from 0, or \"none\"");
  options.add("z_units", z_units, "Their unit, in place of the file's");
  options.choose("z_positive", z_positive, "The direction in which they rise",
                 {"as-declared", "up", "down"});
  options.add("mask", masks,
              "Variables that are 0 at points to leave out, beside the missing ones; or \"none\"");
  options.add("period_x", period_x, "In a plane: the length after which x wraps", positive);
  options.add("sphere_radius", sphere_radius,
              "On a sphere: in the unit that distances shall have, by default km", positive);
}

std::vector<std::string> FieldKeys::for_field(const std::vector<std::string>& list,
                                              const std::string& field) {
  std::vector<std::string> names;
  for (const std::string& entry : list) {
    const std::size_t colon = entry.find(": ");
    if (colon == std::string::npos || entry.substr(0, colon) == field)
      names.push_back(colon == std::string::npos ? entry : entry.substr(colon + 2));
  }
  return names;
}

Dataset::Dataset(std::vector<const NetcdfReader*> members, const FieldKeys& keys)
    : members_(std::move(members)), keys_(keys), variables_(without_bounds(*members_[0])) {
  if (keys.select.names.size() != keys.select.values.size())
    throw OptionError("select", "must be a table, such as { time = 0 }");
  const Dimensions dimensions = all_dimensions(*members_[0]);
  for (std::size_t i = 0; i < keys.select.names.size(); ++i) {
    const std::string& name = keys.select.names[i];
    const auto found = std::ranges::find(dimensions, name, &Dimension::name);
    if (found == dimensions.end() || counts_members(*found))
      throw OptionError(
          "select",
          fmt::format("names '{}', which is no dimension of the file, or is the members'", name));
    const double place = keys.select.values[i];
    if (place != std::round(place) || place >= static_cast<double>(found->size))
      throw OptionError("select",
                        fmt::format("has {} = {}, but that dimension has {} places, counted from 0",
                                    name, place, found->size));
    selection[name] = static_cast<std::size_t>(place);
  }
  if (!keys.grid_file) return;
  grid_.emplace(keys.grid_file->path);
  for (const std::string& name : without_bounds(*grid_)) {
    if (!members_[0]->has(name)) variables_.push_back(name);
  }
  match_grid_dimensions();
}

// A dimension that the members' files lack is theirs that the grid's file lacks, if each file has
// only one such of that length.
void Dataset::match_grid_dimensions() {
  Dimensions own = all_dimensions(*grid_);
  Dimensions theirs = all_dimensions(*members_[0]);
  const Dimensions both = own;
  std::erase_if(own, [&](const Dimension& each) { return covers(theirs, {each}); });
  std::erase_if(
      theirs, [&](const Dimension& each) { return covers(both, {each}) || counts_members(each); });
  for (const Dimension& dimension : own) {
    if (std::ranges::count(own, dimension.size, &Dimension::size) == 1 &&
        std::ranges::count(theirs, dimension.size, &Dimension::size) == 1)
      renamed_[dimension.name] = std::ranges::find(theirs, dimension.size, &Dimension::size)->name;
  }
}

const NetcdfReader& Dataset::holder(const std::string& variable) const {
  return grid_ && grid_->has(variable) && !members_[0]->has(variable) ? *grid_ : *members_[0];
}

std::string Dataset::text(const std::string& attribute, const std::string& variable) const {
  const std::string own = holder(variable).text(attribute, variable);
  return std::string(trim(own.empty() && variable.empty() && grid_ ? grid_->text(attribute) : own));
}

bool Dataset::counts_members(const Dimension& dimension) const {
  if (!keys_.member_dimension.empty()) return dimension.name == keys_.member_dimension;
  return NetcdfReader::counts_members(dimension.name) ||
         members_[0]->text("standard_name", dimension.name) == "realization";
}

Dimensions Dataset::along(const std::string& variable) const {
  const NetcdfReader& file = holder(variable);
  Dimensions all = file.dimensions(variable);
  std::erase_if(all, [&](const Dimension& each) {
    return each.size == 1 || selection.contains(each.name) || counts_members(each);
  });
  for (Dimension& each : all) {
    if (&file != members_[0] && renamed_.contains(each.name)) each.name = renamed_.at(each.name);
  }
  return all;
}

Vector Dataset::values(const std::string& variable) const {
  NetcdfReader::Selection places = selection;
  for (const Dimension& dimension : holder(variable).dimensions(variable)) {
    if (dimension.size == 1 || counts_members(dimension)) places[dimension.name] = 0;
  }
  has_used_grid_ = has_used_grid_ || &holder(variable) != members_[0];
  return holder(variable).slab(variable, places);
}

const Vector& Dataset::mean(const std::string& variable) const {
  if (const auto known = means_.find(variable); known != means_.end()) return known->second;
  Vector& mean = means_[variable] = values(variable);
  if (&holder(variable) != members_[0]) return mean;
  const Dimensions own = members_[0]->dimensions(variable);
  const auto counter =
      std::ranges::find_if(own, [&](const Dimension& each) { return counts_members(each); });
  const std::size_t per_file = counter == own.end() ? 1 : counter->size;
  NetcdfReader::Selection places = selection;
  double count = 1;
  for (std::size_t member = 1; member < members_.size() * per_file; ++member) {
    const NetcdfReader& file = *members_[member / per_file];
    if (!file.has(variable)) continue;
    if (file.dimensions(variable) != own)
      file.reject(fmt::format("'{}' has another shape than in {}", variable, members_[0]->path()));
    if (counter != own.end()) places[counter->name] = member % per_file;
    const Vector each = file.slab(variable, places);
    ++count;
    for (std::size_t i = 0; i < mean.size(); ++i) mean[i] += (each[i] - mean[i]) / count;
  }
  return mean;
}

std::vector<std::string> FieldSearch::candidates() const {
  std::vector<std::string> names = words_of(data.text("coordinates", field));
  std::ranges::move(ugrid_coordinates(*this), std::back_inserter(names));
  for (const Dimension& dimension : data.holder(field).dimensions(field))
    names.push_back(dimension.name);
  // A single value is a coordinate only of the fields that claim it.
  for (const std::string& name : data.variables()) {
    if (!along(name).empty() && std::ranges::count(names, name) == 0) names.push_back(name);
  }
  std::erase_if(names, [&](const std::string& name) { return !fits(name); });
  std::ranges::stable_partition(names,
                                [&](const std::string& name) { return !along(name).empty(); });
  return names;
}

bool FieldSearch::fits(const std::string& variable) const {
  return variable != field && data.has(variable) && !data.holder(variable).is_text(variable) &&
         covers(dimensions, along(variable));
}

Dimensions FieldSearch::along(const std::string& name) const {
  if (data.has(name)) {
    // What a key takes from the grid's file may have its own names for the field's last dimensions.
    Dimensions own = data.along(name);
    const bool is_named =
        std::ranges::any_of(std::array{&x, &y, &z, &masks},
                            [&](const auto* list) { return std::ranges::count(*list, name) > 0; });
    if (!is_named || &data.holder(name) == data.files()[0] || covers(dimensions, own) ||
        own.size() > dimensions.size())
      return own;
    const Dimensions last(dimensions.end() - std::ssize(own), dimensions.end());
    return own.size() > 1 && std::ranges::equal(own, last, {}, &Dimension::size, &Dimension::size)
               ? last
               : own;
  }
  const auto found = std::ranges::find(dimensions, name, &Dimension::name);
  return found == dimensions.end() ? Dimensions() : Dimensions{*found};
}

Vector FieldSearch::spread_over(const std::string& name, const Dimensions& array) const {
  Vector values = data.values(name);
  if (!data.has(name)) {
    values.resize(name.empty() ? 1 : along(name)[0].size);
    std::iota(values.begin(), values.end(), 0);
  }
  Vector spread;
  for (const std::size_t place : places_within(along(name), array)) spread.push_back(values[place]);
  return spread;
}

}  // namespace dalab::cf
