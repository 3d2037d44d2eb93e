// What the observations of a DART sequence mean for our model.
#include <fmt/core.h>

#include <algorithm>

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

Site site_of(const ObsSeq& sequence, const ObsSeq::Observation& observation,
             const ObservationRequest& request, const ObservationCollector& collector) {
  Site site;
  if (observation.kind < 0) {
    site.index = -observation.kind - 1;
    return site;
  }
  const auto type = sequence.types.find(observation.kind);
  if (type == sequence.types.end()) {
    collector.reject(observation.line,
                     fmt::format("the header does not define the type {}", observation.kind));
  }
  if (type->second != "RAW_STATE_VARIABLE" || observation.on_sphere) {
    collector.reject(observation.line, fmt::format("the type {} cannot be observed", type->second));
  }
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
  if (!(names.time + names.value + names.error_std + names.index).empty()) {
    throw OptionError("columns", "is for tables, and this is an obs_seq file");
  }
  if (!settings.seconds_per_time_unit) {
    throw OptionError("seconds_per_time_unit",
                      "is needed, since an obs_seq file counts in seconds");
  }
  if (!request.needs_errors) {
    request.warn(request.path + ": the experiment's 'error_std' replaces the file's");
  }
  ObsSeq sequence(text, request.path);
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
      collector.add({line, observation.seconds / *settings.seconds_per_time_unit,
                     site_of(sequence, observation, request, collector), value,
                     variance > 0 ? std::sqrt(variance) : variance});
    }
  }
  for (const auto& [number, observation] : sequence.observations) {
    collector.skip(observation.line, "not being in the file's linked list");
  }
}

}  // namespace dalab::host
