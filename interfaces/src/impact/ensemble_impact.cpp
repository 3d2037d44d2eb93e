#include <algorithm>

#include "dalab/kit/dense.hpp"
#include "dalab/kit/ensemble.hpp"
#include "dalab/kit/impact.hpp"

namespace dalab {
namespace {

Vector mean_of(ConstMatrixView ensemble) {
  Moments moments;
  moments.compute(ensemble);
  return moments.mean;
}

}  // namespace

void EnsembleImpact::Settings::declare(Options& options) {
  verification.declare(options);
  options.add(
      "advection", advection,
      "A velocity, in x and perhaps y, with which the localization moves during the forecast");
}

EnsembleImpact::EnsembleImpact(const Settings& settings, Context& context)
    : context_(context),
      verifier_(settings.verification, context),
      gain_(find<EnsembleGain>(*context.method())),
      advection_(settings.advection),
      forecaster_(context) {
  if (gain_ == nullptr)
    throw MissingCapability(std::string(EnsembleGain::phrase), MissingCapability::Of::method);
  if (advection_.size() > 2) throw OptionError("advection", "must be one number or two");
  advection_.resize(2);
  if (gain_->is_relaxed())
    context.warn("the filter relaxes its posterior, so the ensemble overstates the gain");
  if (gain_->radius() == 0) return;
  places_.emplace(context.model());
  index_ = std::make_shared<const SpatialIndex>(places_->space(), places_->locations());
}

void EnsembleImpact::observe(const Cycle& cycle, bool with_prior, const Job& job,
                             Samples& samples) {
  verifier_.advance(cycle, samples);
  if (cycle.window.observations.empty()) return;
  const Analysis& analysis = cycle.analysis;
  const auto forecast = [&](ConstMatrixView from, std::size_t lead) {
    Matrix members(from);
    forecaster_.advance(members, cycle.window.end, cycle.window.end + verifier_.steps(lead));
    if (!is_sane(members.flat())) throw std::runtime_error("a forecast blew up");
    return members;
  };
  const auto cases = std::make_shared<std::vector<Case>>();
  for (std::size_t lead = 0; lead < verifier_.leads().size(); ++lead) {
    const Matrix members = forecast(analysis.posterior.ensemble, lead);
    cases->push_back(
        {ObservationSet(cycle.window.observations), to_vector(analysis.prior_departures),
         to_vector(analysis.posterior_departures), anomalies_by_value(analysis.observed_ensemble),
         anomalies_by_value(places_ ? places_->values(members) : members), mean_of(members),
         with_prior ? mean_of(forecast(analysis.prior.ensemble, lead)) : Vector()});
  }
  verifier_.submit(
      cycle, cycle.window.end,
      [cases, job](std::size_t lead, ConstSpan verifying, Samples& into) {
        job((*cases)[lead], lead, verifying, into);
      },
      samples);
}

Vector EnsembleImpact::adjoint(const Case& analysis, std::size_t lead, ConstSpan gradient) const {
  const Observations all = analysis.observations.view();
  const std::size_t members = analysis.anomalies.columns();
  Vector sensitivities(all.size());
  if (!index_) {
    Vector projected(members);
    multiply_transposed(analysis.anomalies, gradient, projected);
    multiply(analysis.observed, projected, sensitivities);
  }
  const double time = verifier_.leads()[lead];
  Vector to_values(places_ ? places_->size() : 0);
  if (places_) places_->state_adjoint(gradient, to_values);
  const auto located = static_cast<double>(
      places_ ? std::ranges::count_if(places_->locations(), &Location::known) : 0);
  context_.threads().share(index_ ? all.size() : 0, 64, [&](auto begin, auto end, auto /*worker*/) {
    std::vector<std::uint32_t> near;
    for (std::size_t j = begin; j < end; ++j) {
      Location moved = all.locations[j];
      moved.x += advection_[0] * time;
      moved.y += advection_[1] * time;
      index_->near(moved, gain_->radius(), near);
      // A parameter, which comes last, takes the observation's mean weight: see `ParameterUpdate`.
      double mean_weight = 0;
      for (const std::uint32_t i : near) {
        const Location& at = places_->locations()[i];
        const bool is_parameter = places_->gridded() == nullptr && i >= context_.state_size();
        const double weight = is_parameter ? mean_weight : gain_->weight(at, moved);
        if (at.known()) mean_weight += weight / located;
        sensitivities[j] +=
            weight * to_values[i] * dot(analysis.anomalies[i], analysis.observed[j]);
      }
    }
  });
  all.weigh(sensitivities);
  scale(sensitivities, 1 / static_cast<double>(members - 1));
  return sensitivities;
}

}  // namespace dalab
