// What the observations of a DART sequence mean for our model.
#include <fmt/format.h>

#include <algorithm>
#include <numbers>

#include "dalab/kit/space/places.hpp"
#include "inputs/obs_seq.hpp"
#include "inputs/observation_file.hpp"

namespace dalab::host {
namespace {

constexpr double missing = -888888;

std::size_t choose_copy(const ObsSeq& sequence, const ObservationRequest& request) {
  const std::vector<std::string>& copies = sequence.copies;
  const std::string& wanted = request.settings.copy;
  std::vector<std::size_t> fitting;
  for (std::size_t i = 0; i < copies.size(); ++i) {
    const std::string label = lowercase(copies[i]);
    if (wanted.empty() ? label.find("observation") != std::string::npos
                       : label == lowercase(wanted)) {
      fitting.push_back(i);
    }
  }
  if (fitting.size() == 1) return fitting[0];
  if (copies.empty()) throw InputError(request.path + ": the sequence has no values, only places");
  throw OptionError("copy", "must name one of the file's copies" + suggest(wanted, copies));
}

const std::string& type_of(const ObsSeq& sequence, const ObsSeq::Observation& observation,
                           const ObservationCollector& collector) {
  const auto type = sequence.types.find(observation.kind);
  if (type == sequence.types.end())
    collector.reject(observation.line,
                     fmt::format("the header does not define the type {}", observation.kind));
  return type->second;
}

// The vertical codes are -2 for none, 1 for a level counted from 1, and 2 for pascals.
void add_on_sphere(const std::string& type, const std::array<double, 4>& location,
                   ObservationCollector::Record record, const ObservationRequest& request,
                   ObservationCollector& collector) {
  if (!is_on_sphere(request.model))
    collector.reject(record.line, "a loc3d location needs a model on a sphere");
  const auto& types = request.settings.types;
  if (types.empty())
    throw OptionError(
        "types",
        fmt::format("is needed, to name the variable of each type: {{ {} = \"...\" }}", type));
  if (!types.contains(type))
    return collector.skip(record.line,
                          fmt::format("being of the type {}, which 'types' does not name", type));
  const auto [longitude, latitude, vertical, code] = location;
  if (code != -2 && code != 1 && code != 2)
    return collector.skip(record.line, "having a height, and no level or pressure");
  constexpr double degrees = 180 / std::numbers::pi;
  // A pole, or the full circle, is written with an error of rounding.
  const auto rounded = [](double angle, double most) {
    return std::abs(std::abs(angle) - most) < 1e-4 ? std::copysign(most, angle) : angle;
  };
  record.site = {{},
                 types.at(type),
                 {rounded(longitude * degrees, 360), rounded(latitude * degrees, 90),
                  code == 1 ? vertical - 1 : NAN}};
  if (code == 2) record.pressure = vertical / 100;
  collector.add(record);
}

void check_types(const ObsSeq& sequence, const ObservationRequest& request) {
  std::vector<std::string> known;
  for (const auto& [number, name] : sequence.types) known.push_back(name);
  for (const auto& [name, variable] : request.settings.types) {
    if (std::ranges::count(known, name) == 0)
      throw OptionError("types", fmt::format("names {}, which is no type of the file{}", name,
                                             suggest(name, known)));
  }
}

Site site_of(const ObsSeq& sequence, const ObsSeq::Observation& observation,
             const ObservationRequest& request, const ObservationCollector& collector) {
  Site site;
  if (observation.kind < 0) {
    site.index = -observation.kind - 1;
    return site;
  }
  const std::string& type = type_of(sequence, observation, collector);
  if (!request.settings.types.empty()) throw OptionError("types", "is for loc3d locations");
  if (type != "RAW_STATE_VARIABLE")
    collector.reject(observation.line, fmt::format("the type {} cannot be observed", type));
  const auto* geometry = find<Geometry>(request.model);
  if (geometry == nullptr || geometry->space().period_x == 0) {
    collector.reject(observation.line, "a loc1d location needs a model whose points are on a ring");
  }
  site.location = {.x = observation.location[0] * geometry->space().period_x};
  return site;
}

}  // namespace

void read_obs_seq(std::string_view text, const ObservationRequest& request,
                  ObservationCollector& collector) {
  const ObservationFileSettings& settings = request.settings;
  const auto& names = settings.columns;
  if (!(names.time + names.value + names.error_std + names.index + names.level).empty()) {
    throw OptionError("columns", "is for tables, and this is an obs_seq file");
  }
  if (!settings.seconds_per_time_unit && !request.calendar.is_declared()) {
    throw OptionError(
        "seconds_per_time_unit",
        "is needed, or 'start_date' in [time], since an obs_seq file counts in seconds");
  }
  const auto time_at = [&](double seconds) {
    constexpr double from_1601_to_1970 = 11644473600;
    return settings.seconds_per_time_unit ? seconds / *settings.seconds_per_time_unit
                                          : request.calendar.time_at(seconds - from_1601_to_1970);
  };
  if (!request.needs_errors) {
    request.warn(request.path + ": the experiment's 'error_std' replaces the file's");
  }
  ObsSeq sequence(text, request.path);
  check_types(sequence, request);
  const std::size_t copy = choose_copy(sequence, request);
  const double worst = settings.worst_quality.value_or(3);
  // The flags that DART's own filter adds are its verdict, and not the data's quality.
  const bool has_quality =
      !sequence.qualities.empty() && !lowercase(sequence.qualities[0]).starts_with("dart");

  std::size_t line = 1;
  for (std::int64_t number = sequence.first; number != -1;) {
    const auto linked = sequence.observations.extract(number);
    if (linked.empty()) {
      collector.reject(line, fmt::format("the list goes on to OBS {}, which is absent or came "
                                         "before",
                                         number));
    }
    const ObsSeq::Observation& observation = linked.mapped();
    line = observation.line;
    number = observation.next;
    const double value = observation.copies[copy];
    if (std::isinf(value)) collector.reject(line, "the value is infinite");
    if (has_quality && observation.copies[sequence.copies.size()] > worst) {
      collector.skip(line, fmt::format("having a quality value above 'worst_quality', {}", worst));
    } else if (value == missing || std::isnan(value)) {
      collector.add({line, {}, {}, {}, {}});
    } else {
      const double variance = observation.variance;
      ObservationCollector::Record record{line,
                                          time_at(observation.seconds),
                                          {},
                                          value,
                                          variance > 0 ? std::sqrt(variance) : variance};
      if (observation.on_sphere && observation.kind >= 0) {
        add_on_sphere(type_of(sequence, observation, collector), observation.location, record,
                      request, collector);
      } else {
        record.site = site_of(sequence, observation, request, collector);
        collector.add(record);
      }
    }
  }
  for (const auto& [number, observation] : sequence.observations) {
    collector.skip(observation.line, "not being in the file's linked list");
  }
}

}  // namespace dalab::host
