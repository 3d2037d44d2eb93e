#include "running/analysis_maps.hpp"

#include <cmath>

namespace dalab::host {
namespace {

std::vector<BinnedDepartures::Source> departure_sources(const Entry& entry) {
  using enum GroupUse::Use;
  std::vector<BinnedDepartures::Source> sources;
  for (const ObservationGroup& group : entry.world->groups()) {
    const GroupUse::Use use = entry.uses[sources.size()].use;
    sources.push_back({group.name(), &group.observer(), group.sites(), use == active,
                       use == passive || (use == active && group.holds_out())});
  }
  return sources;
}

}  // namespace

AnalysisMaps::AnalysisMaps(const Entry& entry, NetcdfWriter& file, GridWriter& grid, int time)
    : entry_(entry),
      file_(file),
      grid_(grid),
      time_(time),
      departures_(departure_sources(entry), grid.fields()) {
  if (departures_.series().empty()) return;
  const int series = file.labels("series", departures_.series());
  const int bins = file.dimension("bin", departures_.levels().size());
  const int levels = file.variable(
      "bin_level", {bins},
      "level to which the bin's observations are nearest; missing for those with none");
  if (const FieldGrid::Levels* main = grid.fields().main_levels();
      main != nullptr && !main->unit.empty())
    file.attribute(levels, "units", main->unit);
  file.append(levels, departures_.levels());
  for (const auto& [name, description] : BinnedDepartures::statistics)
    binned_.push_back(
        file.variable(std::string("binned_") + name, {time, series, bins}, description));
}

void AnalysisMaps::add_root(const char* prefix, std::size_t field, ConstSpan variances) {
  if (variances.empty()) return;
  Vector roots = to_vector(variances);
  for (double& value : roots) value = std::sqrt(value);
  grid_.append(grid_.variable(prefix, field, time_), field, roots);
}

void AnalysisMaps::add_fields(const Analysis& analysis, ConstSpan truth, ConstSpan grid_variance) {
  const ModelFields& fields = grid_.fields();
  const bool stands_alone = !entry_.experiment->output.fields;
  for (const std::size_t field : grid_.gridded()) {
    const ModelFields::Field& own = fields.all()[field];
    if (fields.are_derived() && field > 0) break;
    const auto part = [&](ConstSpan all) {
      return all.empty() ? all : all.subspan(own.offset, own.size);
    };
    if (stands_alone) {
      if (!truth.empty()) grid_.append_state(grid_.variable("truth", field, time_), field, truth);
      grid_.append_state(grid_.variable("analysis", field, time_), field, analysis.posterior.mean);
      add_root("spread", field,
               fields.are_derived() ? grid_variance : part(analysis.posterior.variance));
    }
    const int increment = grid_.variable("increment", field, time_);
    if (fields.are_derived()) {
      grid_.append_state(increment, field,
                         difference(analysis.posterior.mean, analysis.prior.mean));
    } else {
      grid_.append(increment, field,
                   difference(part(analysis.posterior.mean), part(analysis.prior.mean)));
      add_root("prior_spread", field, part(analysis.prior.variance));
    }
    if (!analysis.degrees_of_freedom.empty())
      grid_.append(grid_.variable("dfs", field, time_, false), field,
                   part(analysis.degrees_of_freedom));
  }
}

void AnalysisMaps::add_departures(const Withheld& used, ConstSpan variances,
                                  const Withheld& passive, ConstSpan passive_variances) {
  departures_.add(used, variances, false);
  departures_.add(passive, passive_variances, true);
  const Matrix all = departures_.take();
  for (std::size_t row = 0; row < binned_.size(); ++row) file_.append(binned_[row], all[row]);
}

}  // namespace dalab::host
