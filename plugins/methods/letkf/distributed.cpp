#include "distributed.hpp"

#include <algorithm>
#include <numeric>

#include "dalab/kit/ensemble/transposition.hpp"

namespace letkf {
namespace {

using namespace dalab;

struct Setup {
  const EnsembleFilter::Settings& settings;
  const Localizer& localizer;
  const Threads& threads;
  const Ranks& ranks;
  Places places;
};

/// This rank's domains of values at given places, and the observations that reach them.
class Domains {
 public:
  Domains(const Setup& setup, EnsembleTransform transform, std::size_t size)
      : setup_(setup),
        transform_(std::move(transform)),
        values_(setup.ranks, setup.settings.members, size,
                transform_.narrow(setup.ranks.rank(), setup.ranks.count())) {}

  const Transposition& values() const { return values_; }
  const Transposition& observations() const { return *observations_; }

  void set_network(std::span<const Location> network, std::span<const std::uint32_t> groups) {
    const Reached used = transform_.reach(network, groups).observations;
    std::vector<std::uint32_t> wanted;
    for (std::uint32_t j = 0; j < network.size(); ++j) {
      if (used.empty() || used[j] != 0) wanted.push_back(j);
    }
    observations_.emplace(setup_.ranks, setup_.settings.members, network.size(), wanted);
    network_ = pick(network);
    groups_ = pick(groups);
  }

  /// Fetches all members' values of its observations, and returns their moments.
  const Moments& fetch(ConstMatrixView own_observed) {
    observations_->to_columns(own_observed, observed_);
    observed_moments_.compute(observed_, setup_.threads);
    return observed_moments_;
  }

  /// Inflates, updates and relaxes all members of its values, by what was last fetched.
  void analyse(MatrixView ensemble, const Moments& prior, const Observations& all, double inflation,
               Span dfs = {}) {
    const Threads& threads = setup_.threads;
    const Relaxation& relaxation = setup_.settings.relaxation;
    const Matrix forecast = relaxation.rtpp != 0 ? Matrix(ensemble) : Matrix();
    const Reached reached = transform_.reach(network_, groups_).values;
    inflate(ensemble, prior.mean, inflation, ensemble, threads, reached);
    inflate(observed_, observed_moments_.mean, inflation, observed_, threads);
    const Vector values = pick(all.values);
    const Vector errors = pick(all.error_std);
    scaled_.assign({{}, values, errors, network_}, observed_, observed_moments_.mean, threads);
    scaled_.groups = groups_;
    transform_.analyse(ensemble, scaled_, EnsembleTransform::Solver::cheapest, dfs);
    relaxation.apply(forecast, prior, inflation, ensemble, threads, reached);
  }

 private:
  template <class T>
  std::vector<T> pick(std::span<const T> all) const {
    std::vector<T> own;
    own.reserve(observations_->columns().size());
    for (const std::uint32_t j : observations_->columns()) own.push_back(all[j]);
    return own;
  }

  const Setup& setup_;
  EnsembleTransform transform_;
  Transposition values_;
  std::optional<Transposition> observations_;
  std::vector<Location> network_;
  std::vector<std::uint32_t> groups_;
  Matrix observed_;
  Moments observed_moments_;
  ScaledObservations scaled_;
};

class DistributedFilter final : public Method, public Persistent {
 public:
  DistributedFilter(const Setup& setup, const Context& context, const Forecaster::Setup& forecast)
      : setup_(setup),
        context_(context),
        own_(setup.ranks.share(setup.settings.members)),
        forecaster_(context, forecast),
        bounds_(setup.settings.bounds, context),
        domains_(setup_, {setup_.places, setup_.localizer, setup_.threads}, setup_.places.size()),
        states_(setup_.places.gridded() != nullptr
                    ? Transposition(setup.ranks, setup.settings.members, context.model().size())
                    : domains_.values()),
        inflation_(setup.settings.inflation) {
    if (context.state_size() < context.model().size())
      parameter_update_.emplace(setup_.places, setup_.localizer, setup_.threads);
  }

  void start(const Prior& prior) override {
    members_ = prior_ensemble(prior, own_.size, setup_.threads, own_.first);
    bounds_.clip(members_.view());
  }

  Analysis assimilate(const Window& window) override {
    const Observations& all = window.observations;
    const bool has_earlier = !all.empty() && all.batches.front().step < window.end;
    forecaster_.advance(members_, window, work_);
    if (!all.empty()) take_observed(window, has_earlier);
    const Matrix parameters = all.empty() ? Matrix() : analysed_parameters(all);

    states_.to_columns(members_, work_);
    moments_.compute(work_, setup_.threads);
    states_.assemble(moments_, prior_);
    own_dfs_.assign(context_.wants_maps() ? domains_.values().columns().size() : 0, 0);
    if (!all.empty()) {
      analyse_state(all);
      set_own_parameters(parameters);
      rotate(window, work_);
    }
    const auto clipped = static_cast<double>(bounds_.clip(work_, states_.columns()));
    moments_.compute(work_, setup_.threads);
    states_.assemble(moments_, posterior_);
    states_.to_members(work_, members_);

    Analysis analysis;
    analysis.prior = prior_.of({});
    analysis.posterior = posterior_.of(members_);
    analysis.inflation = inflation_;
    if (context_.wants_maps()) domains_.values().assemble(own_dfs_, dfs_);
    analysis.degrees_of_freedom = dfs_;
    if (bounds_.is_on()) {
      analysis.clipped = sum(gather(setup_.ranks, clipped)) /
                         static_cast<double>(setup_.settings.members * context_.state_size());
    }
    if (!all.empty()) add_departures(window, has_earlier, analysis);
    work_ = Matrix();  // The host's scores need as much.
    return analysis;
  }

  void persist(Archive& archive) override {
    keep_members(archive, members_, own_.first);
    archive.keep("inflation", inflation_);
  }

 private:
  void take_observed(const Window& window, bool has_earlier) {
    const Observations& all = window.observations;
    if (network_.take(all)) {
      domains_.set_network(all.locations, network_.groups());
      if (domains_.observations().has_unwanted()) context_.warn(Localization::out_of_reach);
      sites_.reset();
    }
    domains_.observations().assemble(domains_.fetch(work_), prior_observed_);
    if (const auto& adaptive = setup_.settings.adaptive)
      inflation_ = adaptive->next(inflation_, all, prior_observed_);
    if (!has_earlier) return;

    // The members' values of an observation are analysed as a state value at its place would be.
    if (!sites_) {
      sites_.emplace(setup_,
                     EnsembleTransform(all.locations, setup_.localizer.kinds_of(all),
                                       setup_.localizer, setup_.threads),
                     all.size());
      sites_->set_network(all.locations, network_.groups());
    }
    sites_->fetch(work_);
    sites_->values().to_columns(work_, at_sites_);
    moments_.compute(at_sites_, setup_.threads);
    sites_->analyse(at_sites_, moments_, all, inflation_);
    rotate(window, at_sites_);
  }

  Matrix with_all_members(ConstMatrixView own) const {
    std::vector<std::uint32_t> columns(own.columns);
    std::iota(columns.begin(), columns.end(), 0U);
    Matrix whole;
    Transposition(setup_.ranks, setup_.settings.members, own.columns, columns)
        .to_columns(own, whole);
    return whole;
  }

  /// Every rank analyses them, from the members' values in `work_`. Empty if there is no need.
  Matrix analysed_parameters(const Observations& all) {
    if (!parameter_update_ || parameter_update_->weights(all).empty()) return {};
    Matrix parameters(members_.rows(), members_.columns() - context_.state_size());
    for (std::size_t member = 0; member < members_.rows(); ++member)
      copy(members_[member].last(parameters.columns()), parameters[member]);
    parameters = with_all_members(parameters);
    parameter_update_->analyse(parameters, all, with_all_members(work_), prior_observed_.mean,
                               inflation_, setup_.settings.relaxation);
    return parameters;
  }

  void set_own_parameters(const Matrix& parameters) {
    const auto columns = states_.columns();
    for (std::size_t i = 0; i < columns.size(); ++i) {
      if (columns[i] < context_.state_size()) continue;
      for (std::size_t member = 0; member < parameters.rows(); ++member)
        work_[member][i] = parameters[member][columns[i] - context_.state_size()];
    }
  }

  void analyse_state(const Observations& all) {
    if (setup_.places.gridded() == nullptr)
      return domains_.analyse(work_, moments_, all, inflation_, own_dfs_);
    Matrix on_grid = setup_.places.values(members_);
    domains_.values().to_columns(on_grid, work_);
    moments_.compute(work_, setup_.threads);
    domains_.analyse(work_, moments_, all, inflation_, own_dfs_);
    domains_.values().to_members(work_, on_grid);
    setup_.places.states(on_grid, members_);
    states_.to_columns(members_, work_);
  }

  void rotate(const Window& window, MatrixView ensemble) const {
    if (!setup_.settings.rotate) return;
    const Random random = context_.random("rotation", static_cast<std::uint64_t>(window.cycle), 0);
    recombine(random_rotation(ensemble.rows, random), ensemble, setup_.threads);
  }

  void add_departures(const Window& window, bool has_earlier, Analysis& analysis) {
    const Observations& all = window.observations;
    work_.resize(own_.size, all.size());
    if (has_earlier) sites_->values().to_members(at_sites_, work_);
    for (const Batch& batch : all.batches) {
      if (batch.step == window.end) forecaster_.observe(members_, batch, work_);
    }
    domains_.observations().assemble(domains_.fetch(work_).mean, departures_);
    for (std::size_t j = 0; j < all.size(); ++j) {
      departures_[j] = all.values[j] - departures_[j];
      prior_observed_.mean[j] = all.values[j] - prior_observed_.mean[j];
    }
    scale(prior_observed_.variance, inflation_);
    analysis.prior_departures = prior_observed_.mean;
    analysis.posterior_departures = departures_;
    analysis.observed_variance = prior_observed_.variance;
  }

  Setup setup_;
  const Context& context_;
  Ranks::Share own_;
  Forecaster forecaster_;
  Bounds bounds_;
  Domains domains_;
  Transposition states_;
  std::optional<ParameterUpdate> parameter_update_;
  double inflation_;
  Matrix members_;
  /// In turn, the own members' values of the observations, and all members of the own columns.
  Matrix work_;
  Network network_;
  std::optional<Domains> sites_;  ///< For observations that precede the analysis.
  Matrix at_sites_;
  Moments moments_;  ///< Of the own columns.
  Moments prior_;
  Moments posterior_;
  Moments prior_observed_;
  Vector departures_;
  Vector own_dfs_;
  Vector dfs_;
};

}  // namespace

std::unique_ptr<Method> distributed(const EnsembleFilter::Settings& settings,
                                    const Localizer& localizer, const Context& context,
                                    Forecaster::Setup forecast, const Ranks& ranks) {
  forecast.first_member = ranks.share(settings.members).first;
  return std::make_unique<DistributedFilter>(
      Setup{settings, localizer, context.threads(), ranks, Places(context.model())}, context,
      forecast);
}

}  // namespace letkf
