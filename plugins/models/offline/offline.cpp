#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <filesystem>
#include <set>

#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/files/conventions.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/kit/space/fields.hpp"
#include "dalab/plugin.hpp"
#include "editor.hpp"
#include "settings.hpp"

namespace offline {
namespace {

using namespace dalab;

// Among several times, that of the start.
void select_time(cf::Dataset& data, const std::string& variable, const Context& context) {
  const std::string start = context.start_date().substr(0, 19);
  const NetcdfReader& file = *data.files()[0];
  for (const cf::Dimension& dimension :
       start.empty() ? cf::Dimensions() : file.dimensions(variable)) {
    if (dimension.size == 1 || data.counts_members(dimension)) continue;
    const std::vector<cf::Dates> dates = cf::dates_along(file, dimension.name, data.selection);
    const bool is_selected = data.selection.contains(dimension.name);
    // A satellite's swath has a time for each row.
    const bool is_time = lowercase(dimension.name).find("time") != std::string::npos ||
                         cf::axis_of(file, dimension.name) == cf::Axis::time;
    if (dates.size() != 1 || (!is_selected && !is_time && dimension.name != "step")) continue;
    const std::vector<std::string>& texts = dates[0].texts;
    const auto found = std::ranges::find(texts, start);
    if (found == texts.end() && !is_selected)
      file.reject(
          fmt::format("its {} runs from {} to {}, and lacks the 'start_date'; select = {{ {} = 0 "
                      "}} takes a time all the same",
                      dates[0].variable, texts.front(), texts.back(), dimension.name));
    const std::size_t place =
        data.selection.try_emplace(dimension.name, found - texts.begin()).first->second;
    for (const NetcdfReader* member : data.files()) {
      const std::vector<cf::Dates> own = cf::dates_along(*member, dimension.name, data.selection);
      if (own.size() != 1 || place >= own[0].texts.size() || own[0].texts[place] == start) continue;
      context.warn(
          fmt::format("{}: its {} is {}, and not the 'start_date'; it is analysed as if it were",
                      member->path(), own[0].variable, own[0].texts[place]));
      break;
    }
  }
}

/// A field's locations, with their levels in the coordinate `main`; NaN if they cannot be.
std::vector<Location> locations_in(const FieldGrid& grid, const FieldGrid::Levels* main) {
  std::vector<Location> all = grid.locations();
  for (std::size_t i = 0; i <= grid->other_levels.size() && !grid->levels.values.empty(); ++i) {
    const FieldGrid::Levels& own = i == 0 ? grid->levels : grid->other_levels[i - 1];
    if (i == 0 && own.unit == main->unit && own.direction == main->direction) return all;
    const FieldGrid::Vertical vertical{
        .unit = own.unit, .direction = own.direction, .kind = own.kind == "height" ? "" : own.kind};
    if (!vertical.among(*main, own.values[0], 45)) continue;
    std::pair<double, double> last{NAN, NAN};
    for (std::size_t point = 0; point < grid.points() * grid.levels(); ++point) {
      if (grid.place(point) == FieldGrid::masked) continue;
      const double level =
          own.by_point.empty() ? own.values[point / grid.points()] : own.by_point[point];
      if (level != last.first) last = {level, vertical.among(*main, level, 45).value_or(NAN)};
      all[grid.place(point)].level = last.second;
    }
    return all;
  }
  for (Location& at : all) at.level = NAN;
  return all;
}

/// An outside model, known only by the fields of an ensemble. The state is their unmasked points.
class Offline final : public Model,
                      public Variables,
                      public Geometry,
                      public FieldGrids,
                      public Interpolation,
                      public StoredEnsemble {
 public:
  using Settings = offline::Settings;

  Offline(const Settings& settings, const Context& context) : context_(context) {
    open(settings);
    std::vector<const NetcdfReader*> members;
    for (const NetcdfReader& file : files_) members.push_back(&file);
    cf::Dataset data(members, settings.keys);
    check_names(settings, data);
    for (const std::string& name : settings.variables) select_time(data, name, context);
    std::size_t size = 0;
    for (const std::string& name : settings.variables) {
      cf::FileField& field = fields_.emplace_back(
          data, name, [&](std::string_view message) { context.warn(message); });
      if (field.members != fields_[0].members ||
          (*field.grid)->space.sphere_radius != space().sphere_radius)
        data.reject(fmt::format("'{}' has other members, or another kind of coordinates, than '{}'",
                                name, fields_[0].name));
      for (const auto& [dimension, place] : data.selection) {
        if (std::ranges::count(files_[0].dimensions(name), dimension, &cf::Dimension::name) > 0)
          field.source +=
              fmt::format("\ntaken at place {} of {}, counted from 0", place, dimension);
      }
      variables_.push_back({field.name, size, field.grid->size()});
      size += field.grid->size();
      limit_memory(bytes_per_value * static_cast<double>(size), "variables");
    }
    check_used(settings, data, fields_);
    if (space().sphere_radius > 0 && settings.keys.period_x)
      throw OptionError("period_x", "has no meaning on a sphere");
    locate();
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
  std::string_view field_source(std::size_t number) const override {
    return fields_[number].source;
  }
  std::span<const std::size_t> file_order(std::size_t number) const override {
    return fields_[number].file_order;
  }
  std::span<const Location> locations() const override { return locations_; }

  std::string_view interpolate(std::size_t number, const Location& at,
                               Interpolation::Term term) const override {
    std::vector<FieldGrid::Term> terms;
    const std::string_view declined = fields_[number].grid->interpolate(at, {}, terms);
    for (const auto& [index, weight] : terms) term(variables_[number].offset + index, weight);
    return declined;
  }

  std::size_t members() const override { return files_.size() * per_file(); }
  std::span<const std::string> files() const override { return paths_; }

  void read(std::size_t member, Span state) const override {
    for (std::size_t number = 0; number < fields_.size(); ++number)
      fields_[number].read(files_[member / per_file()], member % per_file(), part(state, number));
  }

  void write(std::span<const std::string> paths,
             FunctionRef<void(std::size_t, Span)> fetch) const override {
    Vector state(size());
    const auto warn = [&](std::string_view message) { context_.warn(message); };
    for (std::size_t file = 0; file < files_.size(); ++file) {
      Editor copy(files_[file], paths[file], warn);
      std::vector<Matrix> waiting(fields_.size());
      for (std::size_t place = 0; place < per_file(); ++place) {
        fetch(file * per_file() + place, state);
        for (std::size_t number = 0; number < fields_.size(); ++number) {
          Matrix& own = waiting[number];
          own.append(part(state, number));
          const NetcdfReader::Packing packing = files_[file].packing(fields_[number].name);
          const bool waits =
              packing.is_integer || std::isfinite(packing.least) || std::isfinite(packing.most);
          if (waits && place + 1 < per_file()) continue;
          copy.replace(fields_[number], place + 1 - own.rows(), own);
          own.resize(0, own.columns());
        }
      }
      copy.close();
    }
  }

 private:
  std::size_t per_file() const { return fields_[0].members.size; }
  Span part(Span state, std::size_t number) const {
    return state.subspan(variables_[number].offset, variables_[number].size);
  }

  void locate() {
    const ModelFields fields(*this);
    for (const cf::FileField& field : fields_) {
      const std::vector<Location> own = locations_in(*field.grid, fields.main_levels());
      locations_.insert(locations_.end(), own.begin(), own.end());
      if (field.grid->levels() > 1 && std::isnan(own[0].level))
        context_.warn(
            fmt::format("the levels of '{}' cannot be compared with those of the first variable "
                        "that has several, so a "
                        "'vertical_radius' takes it to belong to the whole column",
                        field.name));
    }
  }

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

  const Context& context_;
  std::deque<NetcdfReader> files_;
  std::vector<std::string> paths_;
  std::deque<cf::FileField> fields_;
  std::vector<Variable> variables_;
  std::vector<Location> locations_;
};

}  // namespace
}  // namespace offline

DALAB_PLUGIN(offline::Offline, "offline",
             "An outside model's gridded ensemble in NetCDF, for an offline analysis");
