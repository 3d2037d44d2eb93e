#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <filesystem>
#include <set>

#include "dalab/kit/files/text.hpp"
#include "dalab/plugin.hpp"
#include "editor.hpp"

namespace offline {
namespace {

using namespace dalab;

/// An outside model, known only by the fields of an ensemble. The state is their unmasked points.
class Offline final : public Model,
                      public Variables,
                      public Geometry,
                      public FieldGrids,
                      public Interpolation,
                      public StoredEnsemble {
 public:
  struct Settings {
    std::optional<InputFile> file;
    std::vector<std::string> files;
    InputFolder folder;
    std::vector<std::string> variables;
    Names names;
    std::optional<double> period_x;
    double radius = 6371;

    void declare(Options& options) {
      options.add("file", file, "An ensemble in NetCDF, with a dimension for the members");
      options.add("files", files, "In place of that: a file for each member");
      options.add("folder", folder, "Where those are; else the experiment's folder");
      options.require("variables", variables, "The fields to analyse");
      names.declare(options);
      options.add("period_x", period_x, "In a plane: the length after which x wraps", positive);
      options.add("sphere_radius", radius,
                  "On a sphere: in the unit that distances shall have, by default km", positive);
    }
  };

  explicit Offline(const Settings& settings) {
    open(settings);
    check_names(settings);
    for (const std::string& name : settings.variables) {
      const Field& field =
          fields_.emplace_back(files_[0], name, settings.names, locations_.size(),
                               Space{settings.period_x.value_or(0), 0, settings.radius});
      const FieldGrid& grid = *field.grid;
      if (field.members != fields_[0].members ||
          grid->space.sphere_radius != space().sphere_radius) {
        files_[0].reject(
            fmt::format("'{}' has other members, or another kind of coordinates, than '{}'", name,
                        fields_[0].name));
      }
      variables_.push_back({field.name, locations_.size(), grid.size()});
      for (Location at : grid.locations()) {
        if (grid->levels.values.empty()) at.level = NAN;
        locations_.push_back(at);
      }
      check_alike(field, settings.names);
    }
    for (const std::string& mask : settings.names.masks) {
      if (std::ranges::any_of(fields_, [&](const Field& field) {
            return std::ranges::count(field.masks, mask) > 0;
          }))
        continue;
      throw OptionError(
          "mask", fmt::format("names '{}', which is on the grid of none of the variables", mask));
    }
    if (space().sphere_radius > 0 && settings.period_x)
      throw OptionError("period_x", "has no meaning on a sphere");
  }

  std::size_t size() const override { return locations_.size(); }
  void initial_state(Span state) const override { read(0, state); }

  /// It has no dynamics: a forecast is persistence.
  void step(Span /*state*/, double /*time*/) const override {}

  std::span<const Variable> variables() const override { return variables_; }
  Space space() const override { return (*fields_[0].grid)->space; }
  std::optional<FieldGrid> field_grid(std::size_t number) const override {
    return fields_[number].grid;
  }
  std::string_view field_unit(std::size_t number) const override { return fields_[number].unit; }
  std::span<const Location> locations() const override { return locations_; }

  std::string_view interpolate(std::size_t number, const Location& at,
                               Interpolation::Term term) const override {
    std::vector<FieldGrid::Term> terms;
    const std::string_view declined = fields_[number].grid->interpolate(at, {}, terms);
    for (const auto& [index, weight] : terms) term(fields_[number].offset + index, weight);
    return declined;
  }

  std::size_t members() const override { return files_.size() * per_file(); }
  std::span<const std::string> files() const override { return paths_; }

  void read(std::size_t member, Span state) const override {
    const NetcdfReader& file = files_[member / per_file()];
    for (const Field& field : fields_) {
      const Vector values = file.section(field.name, field.members.name, member % per_file());
      for (std::size_t i = 0; i < values.size(); ++i) {
        const double value = values[field.in_file[i]];
        const bool is_masked = field.in_state(i) == Field::masked;
        if (!is_masked) state[field.in_state(i)] = value;
        if (is_masked ? field.is_hidden[i] || std::isnan(value) : std::isfinite(value)) continue;
        file.reject(
            fmt::format("'{}' is {} in member {}, counted from 0, at x = {}, y = {}; all members "
                        "must have values at the same points",
                        field.name, std::isnan(value) ? "missing" : fmt::format("{}", value),
                        member, field.grid->location(i).x, field.grid->location(i).y));
      }
    }
  }

  void write(std::span<const std::string> paths,
             FunctionRef<void(std::size_t, Span)> fetch) const override {
    Vector state(size());
    for (std::size_t number = 0; number < files_.size(); ++number) {
      Editor copy(files_[number], paths[number]);
      for (std::size_t place = 0; place < per_file(); ++place) {
        fetch(number * per_file() + place, state);
        for (const Field& field : fields_) copy.replace(field, place, state);
      }
      copy.close();
    }
  }

 private:
  std::size_t per_file() const { return fields_[0].members.size; }

  void open(const Settings& settings) {
    if (settings.file.has_value() == !settings.files.empty())
      throw OptionError("file", "or else 'files' is needed, and not both");
    if (settings.file) files_.emplace_back(settings.file->path);
    for (const std::string& name : settings.files)
      files_.emplace_back(std::filesystem::path(settings.folder.path) / name);
    std::set<std::filesystem::path> seen;
    for (const NetcdfReader& file : files_) {
      if (!seen.insert(std::filesystem::canonical(file.path())).second)
        throw OptionError("files", fmt::format("has \"{}\" twice", settings.files[paths_.size()]));
      paths_.push_back(file.path());
    }
  }

  void check_names(const Settings& settings) const {
    const std::vector<std::string> variables = files_[0].variables();
    std::vector<std::string> dimensions;
    for (const std::string& variable : settings.variables) {
      if (std::ranges::count(settings.variables, variable) > 1)
        throw OptionError("variables", fmt::format("has \"{}\" twice", variable));
      for (const auto& dimension : files_[0].dimensions(variable))
        dimensions.push_back(dimension.name);
    }
    const auto check = [](const char* key, const std::vector<std::string>& names,
                          const std::vector<std::string>& known) {
      for (const std::string& name : names) {
        if (std::ranges::count(known, name) == 0)
          throw OptionError(key, fmt::format("names '{}', which the file or its fields lack{}",
                                             name, suggest(name, known)));
      }
    };
    const Names& names = settings.names;
    check("variables", settings.variables, variables);
    if (!names.member_dimension.empty())
      check("member_dimension", {names.member_dimension}, dimensions);
    // These must run along the fields' dimensions, or they would be passed over.
    std::vector<std::string> usable = dimensions;
    std::ranges::copy_if(variables, std::back_inserter(usable), [&](const std::string& name) {
      return std::ranges::all_of(files_[0].dimensions(name), [&](const auto& each) {
        return each.size == 1 || std::ranges::count(dimensions, each.name) > 0;
      });
    });
    std::ranges::sort(usable);
    usable.erase(std::ranges::unique(usable).begin(), usable.end());
    check("x", names.x, usable);
    check("y", names.y, usable);
    check("z", names.z, usable);
    check("mask", names.masks, variables);
  }

  void check_alike(const Field& field, const Names& names) const {
    const auto same = [](const Vector& a, const Vector& b) {
      return std::ranges::equal(std::as_bytes(std::span(a)), std::as_bytes(std::span(b)));
    };
    for (std::size_t number = 1; number < files_.size(); ++number) {
      const NetcdfReader& file = files_[number];
      const bool has_shape = file.dimensions(field.name) == files_[0].dimensions(field.name);
      const std::optional<Field> other =
          has_shape ? std::optional(Field(file, field.name, names, 0, space())) : std::nullopt;
      const FieldGrid& own = *field.grid;
      if (other && same((*other->grid)->x, own->x) && same((*other->grid)->y, own->y) &&
          same((*other->grid)->levels.values, own->levels.values))
        continue;
      file.reject(fmt::format("'{}' is absent, or on another grid than in {}", field.name,
                              files_[0].path()));
    }
  }

  std::deque<NetcdfReader> files_;
  std::vector<std::string> paths_;
  std::deque<Field> fields_;
  std::vector<Variable> variables_;
  std::vector<Location> locations_;
};

}  // namespace
}  // namespace offline

DALAB_PLUGIN(offline::Offline, "offline",
             "An outside model's gridded ensemble in NetCDF, for an offline analysis");
