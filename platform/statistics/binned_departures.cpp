#include "statistics/binned_departures.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace dalab::host {

BinnedDepartures::BinnedDepartures(std::vector<Source> sources, const ModelFields& fields)
    : sources_(std::move(sources)) {
  if (const FieldGrid::Levels* main = fields.main_levels()) {
    levels_ = main->values;
    shown_levels_ = main->physical.empty() ? levels_ : main->physical;
  }
  shown_levels_.push_back(NAN);
  for (std::size_t group = 0; group < sources_.size(); ++group) {
    const Source& source = sources_[group];
    std::set<std::string_view> variables;
    for (const std::size_t site : source.sites) variables.insert(source.observer->variable(site));
    is_pooled_.push_back(variables.size() > 50);
    if (is_pooled_.back()) variables = {""};
    for (const std::string_view variable : variables) {
      const auto field = std::ranges::find(fields.all(), variable, &ModelFields::Field::name);
      const bool has_levels =
          field == fields.all().end() || (field->grid && !(*field->grid)->levels.values.empty());
      for (const bool is_passive : {false, true}) {
        if (!(is_passive ? source.has_passive : source.has_used)) continue;
        series_[{group, variable, is_passive}] = {names_.size(), has_levels};
        names_.push_back(fmt::format("{}{}{}{}", source.name, variable.empty() ? "" : ": ",
                                     variable, is_passive ? " (passive)" : ""));
      }
    }
  }
  sums_.resize(statistics.size(), names_.size() * shown_levels_.size());
}

std::string_view BinnedDepartures::variable_of(std::size_t group, std::size_t site) const {
  return is_pooled_[group] ? std::string_view() : sources_[group].observer->variable(site);
}

std::size_t BinnedDepartures::bin_of(double level) const {
  if (std::isnan(level)) return levels_.size();
  const auto nearest =
      std::ranges::min_element(levels_, {}, [&](double own) { return std::abs(own - level); });
  return static_cast<std::size_t>(nearest - levels_.begin());
}

void BinnedDepartures::add(const Withheld& part, ConstSpan variances, bool is_passive) {
  const Observations& all = part.observations;
  for (const Batch& batch : all.batches) {
    for (std::size_t i = 0, j = batch.offset; i < batch.sites.size(); ++i, ++j) {
      const Series& series =
          series_.at({batch.group, variable_of(batch.group, batch.sites[i]), is_passive});
      const Location& at = all.locations[j];
      const std::size_t bin = series.number * shown_levels_.size() +
                              bin_of(series.has_levels && at.known() ? at.level : NAN);
      const double before = part.prior_departures[j];
      const double after = part.posterior_departures[j];
      const std::array terms{
          1.0,
          before,
          before * before,
          after,
          after * after,
          all.error_std[j] * all.error_std[j] + (variances.empty() ? NAN : variances[j])};
      for (std::size_t row = 0; row < terms.size(); ++row) sums_[row][bin] += terms[row];
    }
  }
}

Matrix BinnedDepartures::take() {
  Matrix all = sums_;
  fill(sums_.flat(), 0);
  for (std::size_t row = 1; row < all.rows(); ++row) {
    const bool is_root = std::string_view(statistics[row].name).ends_with("rms");
    for (std::size_t bin = 0; bin < all.columns(); ++bin) {
      const double mean = all[0][bin] > 0 ? all[row][bin] / all[0][bin] : NAN;
      all[row][bin] = is_root ? std::sqrt(mean) : mean;
    }
  }
  return all;
}

}  // namespace dalab::host
