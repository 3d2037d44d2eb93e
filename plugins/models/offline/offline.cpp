#include <fmt/format.h>

#include <mutex>

#include "dalab/kit/space/fields.hpp"
#include "dalab/plugin.hpp"
#include "fields.hpp"
#include "locations.hpp"
#include "restarts.hpp"

namespace offline {
namespace {

using namespace dalab;

/// An outside model, known only by the fields of an ensemble. The state is their unmasked points.
class Offline final : public Model,
                      public Variables,
                      public Geometry,
                      public FieldGrids,
                      public Interpolation,
                      public StoredEnsemble,
                      public StaticEnsemble,
                      public Restartable {
 public:
  using Settings = offline::Settings;

  Offline(const Settings& settings, const Context& context)
      : files_(open_members(settings.file, settings.files, settings.folder.path, "")),
        fields_(files_, settings, context),
        dt_(settings.run.dt.value_or(1)) {
    settings.run.check();
    if (!settings.run.command.empty()) stepper_.emplace(settings, fields_, files_[0], context);
    for (const NetcdfReader& file : files_) paths_.push_back(file.path());
    if (settings.static_ensemble) open_static(*settings.static_ensemble, settings.folder.path);
    const ModelFields all(*this);
    for (const ModelFields::Field& field : all.all()) {
      if (locators_.emplace_back(*field.grid, all.main_levels()).has_levels() ||
          field.grid->levels() == 1)
        continue;
      context.warn(fmt::format(
          "the levels of '{}' cannot be compared with those of the first variable "
          "that has several, so a 'vertical_radius' takes it to belong to the whole column",
          field.name));
    }
  }

  const Component* provider(std::string_view capability) const override {
    if (capability == Restartable::name && !stepper_) return nullptr;
    return capability == StaticEnsemble::name && static_members_.empty() ? nullptr : this;
  }

  std::size_t size() const override { return fields_.size(); }
  void initial_state(Span state) const override { read(0, state); }

  double time_step() const override { return dt_; }

  /// With no command it has no dynamics: a forecast is persistence.
  void step(Span /*state*/, double /*time*/) const override {
    if (stepper_)
      throw std::logic_error(
          "the model's 'command' advances only a method's members, each with its own restart file");
  }

  void check(const Schedule& schedule) const override { stepper_->check(schedule); }

  std::unique_ptr<Model> open(const Run& run) const override {
    return with_restarts(*this, fields_, *stepper_, run);
  }

  std::span<const Variable> variables() const override { return fields_.variables(); }
  Space space() const override { return (*fields_[0].grid)->space; }
  std::optional<FieldGrid> field_grid(std::size_t number) const override {
    return fields_[number].grid;
  }
  std::string_view field_unit(std::size_t number) const override { return fields_[number].unit; }
  std::string_view field_source(std::size_t number) const override {
    return fields_[number].source;
  }
  std::span<const std::size_t> file_order(std::size_t number) const override {
    return fields_[number].file_order();
  }

  // They take three times the memory of a state, so they are kept only for those who ask.
  std::span<const Location> locations() const override {
    std::call_once(has_locations_, [&] {
      locations_.reserve(size());
      visit_locations([&](std::span<const Location> stretch) {
        locations_.insert(locations_.end(), stretch.begin(), stretch.end());
      });
    });
    return locations_;
  }

  void visit_locations(Geometry::Visit visit) const override {
    for (const FieldLocations& locator : locators_) locator.visit(visit);
  }

  Location location_of(std::size_t value) const override {
    std::size_t number = 0;
    while (value >= variables()[number].size) value -= variables()[number++].size;
    return locators_[number][value];
  }

  std::string_view interpolate(std::size_t number, const Location& at,
                               Interpolation::Term term) const override {
    std::vector<FieldGrid::Term> terms;
    const std::string_view declined = fields_[number].grid->interpolate(at, {}, terms);
    for (const auto& [index, weight] : terms) term(variables()[number].offset + index, weight);
    return declined;
  }

  std::size_t members() const override { return files_.size() * fields_.per_file(); }
  std::span<const std::string> files() const override { return paths_; }

  void read(std::size_t member, Span state) const override {
    fields_.read(files_[member / fields_.per_file()], member % fields_.per_file(), state);
  }

  void write(std::span<const std::string> paths,
             FunctionRef<void(std::size_t, Span)> fetch) const override {
    fields_.write_all(paths_, paths, fetch);
  }

  std::size_t static_members() const override { return static_members_.size(); }

  void read_static(std::size_t member, Span state) const override {
    const auto& [file, dimension, place] = static_members_[member];
    fields_.read(*file, dimension, place, state);
  }

 private:
  struct StaticMember {
    const NetcdfReader* file;
    cf::Dimension dimension;
    std::size_t place;
  };

  void open_static(const StaticSettings& settings, const std::string& folder) {
    if (members() > 1)
      throw OptionError(
          "static", fmt::format("is for a single state, and the files have {} members", members()));
    static_files_ = open_members(settings.file, settings.files, folder, "static.");
    for (const NetcdfReader& file : static_files_) {
      const cf::Dimension dimension = fields_.further_dimension(file);
      for (std::size_t place = 0; place < dimension.size; ++place)
        static_members_.push_back({&file, dimension, place});
    }
    if (static_members_.size() < 2) throw OptionError("static", "needs at least two members");
  }
  std::deque<NetcdfReader> files_;
  std::vector<std::string> paths_;
  Fields fields_;
  double dt_;
  std::optional<Stepper> stepper_;
  std::deque<NetcdfReader> static_files_;
  std::vector<StaticMember> static_members_;
  std::vector<FieldLocations> locators_;
  mutable std::once_flag has_locations_;
  mutable std::vector<Location> locations_;
};

}  // namespace
}  // namespace offline

DALAB_PLUGIN(offline::Offline, "offline",
             "An outside model's gridded ensemble in NetCDF, for an offline analysis");
