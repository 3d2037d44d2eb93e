// What the observations of a DART sequence mean for our model.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "dalab/kit/files/units.hpp"
#include "dalab/kit/space/places.hpp"
#include "dalab/kit/space/stencils.hpp"
#include "inputs/column_names.hpp"
#include "inputs/obs_seq.hpp"
#include "inputs/observation_file.hpp"
#include "inputs/quality_flags.hpp"

namespace dalab::host {
namespace {

constexpr double dart_missing = -888888;

class SequenceReader {
 public:
  SequenceReader(std::string_view text, const ObservationRequest& request,
                 ObservationCollector& collector)
      : request_(request),
        settings_(request.settings),
        collector_(collector),
        sequence_(text, request.path),
        finder_(request.model),
        copy_(choose_copy()),
        quality_(choose_quality()),
        rule_(QualityRule::of(settings_).value_or(QualityRule{{}, 3})),
        units_(collector.keep(FileUnits())) {
    collector.note(
        fmt::format("values from the copy '{}'{}", sequence_.copies[copy_],
                    quality_ ? ", used where " + rule_.text(sequence_.qualities[*quality_]) : ""));
    if (settings_.reads_members()) choose_members();
    using Form = FieldGrid::Vertical::Form;
    verticals_ = {
        {-1, collector.keep({.form = Form::surface, .needs_unit = true})},
        {1, collector.keep({.form = Form::number})},
        {2, collector.keep({.unit = "Pa", .needs_unit = true})},
        {3, collector.keep({.form = Form::inward, .unit = "m", .needs_unit = true})},
        {4, collector.keep({.kind = "atmosphere_ln_pressure_coordinate", .needs_unit = true})}};
  }

  void read() {
    std::size_t line = 1;
    for (std::int64_t number = sequence_.first; number != -1;) {
      const auto linked = sequence_.observations.extract(number);
      if (linked.empty())
        collector_.reject(
            line,
            fmt::format("the list goes on to OBS {}, which is absent or came before", number));
      line = linked.mapped().line;
      number = linked.mapped().next;
      add(linked.mapped());
    }
    for (const auto& [number, observation] : sequence_.observations)
      collector_.skip(observation.line, "not being in the file's linked list");
  }

 private:
  using Observation = ObsSeq::Observation;

  std::size_t choose_copy() const {
    const std::vector<std::string>& copies = sequence_.copies;
    std::vector<std::size_t> fitting;
    for (std::size_t i = 0; i < copies.size(); ++i) {
      const std::string label = lowercase(copies[i]);
      if (settings_.copy.empty() ? label.find("observation") != std::string::npos
                                 : label == lowercase(settings_.copy))
        fitting.push_back(i);
    }
    if (fitting.size() == 1) return fitting[0];
    if (copies.empty())
      throw InputError(request_.path + ": the sequence has no values, only places");
    throw OptionError("copy",
                      "must name one of the file's copies" + suggest(settings_.copy, copies));
  }

  // As DART's filter chooses. "DART quality control" is its own verdict, and not the data's
  // quality.
  std::optional<std::size_t> choose_quality() const {
    const std::vector<std::string>& labels = sequence_.qualities;
    const std::string& given = settings_.columns.quality;
    if (given == "none") return std::nullopt;
    auto found = std::ranges::find_if(labels, [&](const std::string& label) {
      if (!given.empty()) return lowercase(label) == lowercase(given);
      return label != "QC metadata not initialized" &&
             std::ranges::any_of(
                 std::array{"QC", "qc", "Quality Control", "QUALITY CONTROL"},
                 [&](const char* mark) { return label.find(mark) != std::string::npos; });
    });
    if (found == labels.end() && !given.empty())
      throw OptionError("columns.quality",
                        fmt::format("is \"{}\", which is no quality column of the file{}", given,
                                    suggest(given, labels)));
    if (found == labels.end() && !labels.empty() && !lowercase(labels[0]).starts_with("dart")) {
      if (QualityRule::of(settings_)) return 0;
      request_.warn(
          fmt::format("{}: as in DART, the quality column '{}' is not applied, since its name has "
                      "no QC; columns.quality can name it",
                      request_.path, labels[0]));
    }
    return found == labels.end() ? std::nullopt
                                 : std::optional(static_cast<std::size_t>(found - labels.begin()));
  }

  void choose_members() {
    const std::vector<std::string>& given = settings_.columns.members;
    const std::vector<std::string>& copies = sequence_.copies;
    try {
      for (const std::string& name :
           given.size() > 1
               ? given
               : numbered_names(copies, given.empty() ? "prior ensemble member" : given[0])) {
        members_.push_back(
            static_cast<std::size_t>(std::ranges::find(copies, name) - copies.begin()));
        if (members_.back() == copies.size())
          throw OptionError("columns.members",
                            fmt::format("names '{}', which is no copy of the file", name));
      }
    } catch (const std::invalid_argument& error) {
      throw InputError(request_.path + ": " + error.what());
    }
    if (members_.empty() && !given.empty())
      throw OptionError("columns.members", "names none of the file's copies: " + join(copies));
    collector_.note(members_.empty()
                        ? "the members' values from external_FO"
                        : fmt::format("the members' values from '{}' on", copies[members_[0]]));
  }

  double time_of(const Observation& observation) const {
    constexpr double from_1601_to_1970 = 11644473600;
    if (settings_.seconds_per_time_unit)
      return observation.seconds / *settings_.seconds_per_time_unit;
    try {
      return request_.calendar.time_of(observation.seconds - from_1601_to_1970).value_or(NAN);
    } catch (const std::invalid_argument& error) {
      collector_.reject(observation.line,
                        fmt::format("the observation has a time {}", error.what()));
    }
  }

  void add(const Observation& observation) {
    const std::size_t line = observation.line;
    const double value = observation.copies[copy_];
    if (std::isinf(value)) collector_.reject(line, "the value is infinite");

    const std::string* variable = nullptr;
    if (observation.kind >= 0) {
      variable = variable_of(observation);
      if (variable == nullptr) return;
    }
    if (quality_ && !rule_.admits(observation.copies[sequence_.copies.size() + *quality_]))
      return collector_.skip(line, rule_.refusal(sequence_.qualities[*quality_]));
    if (value == dart_missing || std::isnan(value)) return collector_.skip(line, "having no value");
    const double variance = observation.variance;
    if (variance == dart_missing && request_.needs_errors)
      return collector_.skip(line, "having no error");
    ObservationCollector::Record record{
        line,  time_of(observation), {}, value, variance > 0 ? std::sqrt(variance) : variance,
        units_};
    Vector members =
        members_.empty() && settings_.reads_members() ? observation.external : Vector();
    for (const std::size_t copy : members_) members.push_back(observation.copies[copy]);
    if (settings_.reads_members() && members.empty())
      return collector_.skip(line, "having no prior members and no external_FO");
    std::ranges::replace(members, dart_missing, NAN);
    if (variable == nullptr) {
      record.site.index = -observation.kind - 1;
      check_identity(observation, record.site);
    } else {
      const std::optional<Site> site = place_of(observation, *variable);
      if (!site)
        collector_.reject(line, observation.on_sphere
                                    ? "a loc3d location needs a model on a sphere"
                                    : "a loc1d location needs a model whose points are on a ring");
      record.site = *site;
      if (members.empty() && !is_comparable(record.site))
        return collector_.skip(
            line, "having a height or a pressure, while the model's levels declare no unit");
    }
    record.site.members = members;
    collector_.add(record);
  }

  /// Empty for the whole state; null if the observation is skipped.
  const std::string* variable_of(const Observation& observation) {
    static const std::string whole;
    const auto type = sequence_.types.find(observation.kind);
    if (type == sequence_.types.end())
      collector_.reject(observation.line,
                        fmt::format("the header does not define the type {}", observation.kind));
    if (!settings_.types.empty()) return collector_.variable_of(type->second, observation.line);
    if (settings_.reads_members()) return &type->second;
    if (observation.on_sphere && is_on_sphere(request_.model))
      throw OptionError(
          "types", fmt::format("is needed, to name the variable of each type: {{ {} = \"...\" }}",
                               type->second));
    if (!observation.on_sphere && type->second != "RAW_STATE_VARIABLE")
      collector_.reject(
          observation.line,
          fmt::format("the type {} cannot be observed, unless 'types' names its variable",
                      type->second));
    return &whole;
  }

  /// Nothing if the model has no places of that kind.
  std::optional<Site> place_of(const Observation& observation, std::string_view variable) const {
    const auto [first, latitude, vertical, code] = observation.location;
    if (!observation.on_sphere) {
      const auto* geometry = find<Geometry>(request_.model);
      if (geometry == nullptr || geometry->space().period_x == 0) return std::nullopt;
      return Site{{}, variable, {.x = first * geometry->space().period_x}};
    }
    if (!is_on_sphere(request_.model)) return std::nullopt;
    // A pole, or the full circle, is written with an error of rounding.
    const auto degrees = [](double radians, double most) {
      const double angle = radians * (180 / std::numbers::pi);
      return std::abs(std::abs(angle) - most) < 1e-4 ? std::copysign(most, angle) : angle;
    };
    Site site{{}, variable, {degrees(first, 360), degrees(latitude, 90), NAN}};
    if (code == -2) return site;
    if (!verticals_.contains(code))
      collector_.reject(
          observation.line,
          fmt::format("the vertical code is {}, but DART's are -2, -1 and 1 to 4", code));
    site.vertical = verticals_.at(code);
    const FieldGrid::Levels* levels = collector_.fields().main_levels();
    if (vertical != dart_missing && (code == 1 || levels != nullptr) &&
        (code != -1 || cf::is_known(levels->unit)))
      site.location.level = code == 1 ? vertical - 1 : vertical;
    return site;
  }

  // An operator that takes a level as it comes must not be given one in another coordinate.
  bool is_comparable(const Site& site) const {
    const FieldGrid::Levels* levels = collector_.fields().main_levels();
    return site.vertical == nullptr || !site.vertical->needs_unit ||
           std::isnan(site.location.level) || cf::is_known(levels->unit) ||
           find<StoredEnsemble>(request_.model) != nullptr;
  }

  // The kind counts the values of DART's own state, which may not be ours.
  void check_identity(const Observation& observation, const Site& site) {
    std::optional<Site> place =
        collector_.fields().are_derived() ? std::nullopt : place_of(observation, {});
    if (!place) return;
    Stencil value;
    Stencil there;
    try {
      value = finder_.stencil(site);
      if (value.terms.empty() || !value.location.known()) return;
      place->variable = value.variable;
      there = finder_.stencil(*place);
    } catch (const std::invalid_argument&) {
      if (value.terms.empty()) return;  // The operator will say so, with the line.
    }
    const Space space = require<Geometry>(request_.model).space();
    const auto term = std::ranges::find(there.terms, value.terms[0].index, &Term::index);
    if (there.terms.empty() ? space.distance(value.location, place->location) <=
                                  1e-3 * (space.sphere_radius + space.period_x)
                            : term != there.terms.end() && term->weight >= 0.5)
      return;
    const std::string problem = fmt::format(
        "the kind {} is a value of '{}' at ({:g}, {:g}), level {:g}, but the observation is "
        "elsewhere, at ({:g}, {:g}); the model's "
        "variables must be those of DART's state, in its order",
        observation.kind, value.variable, value.location.x, value.location.y, value.location.level,
        place->location.x, place->location.y);
    if (find<StoredEnsemble>(request_.model) != nullptr)
      collector_.reject(observation.line, problem);
    if (!std::exchange(has_warned_, true))
      request_.warn(fmt::format("{}:{}: {}", request_.path, observation.line, problem));
  }

  const ObservationRequest& request_;
  const ObservationFileSettings& settings_;
  ObservationCollector& collector_;
  ObsSeq sequence_;
  SiteFinder finder_;
  std::size_t copy_;
  std::optional<std::size_t> quality_;
  QualityRule rule_;
  const FileUnits* units_;
  std::vector<std::size_t> members_;                        ///< Among the copies.
  std::map<double, const FieldGrid::Vertical*> verticals_;  ///< By DART's code.
  bool has_warned_ = false;
};

}  // namespace

void read_obs_seq(std::string_view text, const ObservationRequest& request,
                  ObservationCollector& collector) {
  const ObservationFileSettings& settings = request.settings;
  const auto& names = settings.columns;
  if (!(names.time + names.value + names.error_std + names.error_variance + names.index +
        names.variable + names.lon + names.lat + names.x + names.y + names.level)
           .empty())
    throw OptionError(
        "columns",
        "is for tables, and this is an obs_seq file, which has only 'quality' and 'members'");
  if (settings.units && !settings.units->level.empty())
    throw OptionError("units.level",
                      "has no meaning for an obs_seq file, whose vertical codes give it");
  if (!settings.member_files.empty())
    throw OptionError("member_files", "is for files in IODA's layout");
  if (!settings.seconds_per_time_unit && !request.calendar.is_declared())
    throw OptionError(
        "seconds_per_time_unit",
        "is needed, or 'start_date' in [time], since an obs_seq file counts in seconds");
  if (!request.needs_errors)
    request.warn(request.path +
                 ": the experiment's 'error_std' or 'error_fraction' replaces the file's errors");
  SequenceReader(text, request, collector).read();
}

}  // namespace dalab::host
