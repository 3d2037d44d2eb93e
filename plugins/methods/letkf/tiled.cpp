#include "tiled.hpp"

#include <algorithm>

#include "dalab/kit/ensemble/tiled_ensemble.hpp"
#include "dalab/kit/ensemble/transposition.hpp"

namespace letkf {
namespace {

using namespace dalab;

class TiledFilter final : public Method, public KeptMembers, public Persistent {
 public:
  TiledFilter(const EnsembleFilter::Settings& settings, const Localizer& localizer,
              const Context& context, const Forecaster::Setup& forecast, const Tileable::Room& room)
      : settings_(settings),
        localizer_(localizer),
        context_(context),
        threads_(context.threads()),
        ranks_(room.ranks),
        forecaster_(context, forecast),
        bounds_(settings.bounds, context),
        transform_(Places(context.model()), localizer, threads_),
        ensemble_(transform_,
                  {context.model().size(), settings.members, settings.members + parts,
                   settings.relaxation.rtpp != 0 ? 2.0 : 1.0},
                  room, threads_),
        inflation_(settings.inflation) {}

  void start(const Prior& prior) override {
    ensemble_.for_members(Access::write, [&](MatrixView members, std::size_t first) {
      threads_.share(members.rows, 1, [&](auto begin, auto end, auto /*worker*/) {
        for (std::size_t row = begin; row < end; ++row) prior.member(first + row, members[row]);
      });
      bounds_.clip(members);
    });
  }

  Analysis assimilate(const Window& window) override {
    record_ = {};
    forecast(window);
    prior_observed_.compute(observed_, threads_);
    rotation_ = Matrix();
    if (!window.observations.empty()) prepare(window);
    const double clipped = analyse_tiles(window);
    observe_posterior(window);

    for (std::size_t part = 0; part < (context_.wants_maps() ? parts : dfs); ++part) {
      record_[part].resize(context_.model().size());
      ensemble_.fetch(settings_.members + part, record_[part]);
    }
    Analysis analysis;
    analysis.prior = {record_[prior_mean], record_[prior_variance], {}};
    analysis.posterior = {record_[posterior_mean], record_[posterior_variance], {}};
    analysis.degrees_of_freedom = record_[dfs];
    analysis.prior_departures = prior_observed_.mean;
    analysis.posterior_departures = posterior_observed_.mean;
    analysis.observed_variance = prior_observed_.variance;
    analysis.inflation = inflation_;
    if (settings_.forecast.max_failed > 0)
      analysis.failed_members = static_cast<double>(forecaster_.failed().size());
    if (bounds_.is_on())
      analysis.clipped = clipped / static_cast<double>(settings_.members * context_.state_size());
    return analysis;
  }

  void fetch(std::size_t member, Span state) const override {
    ensemble_.fetch(member, state, false);
  }

  // Under the names that the plain filter has, so that either can go on from the other.
  void persist(Archive& archive) override {
    Vector state(context_.model().size());
    for (std::size_t member = 0; member < settings_.members; ++member) {
      if (!archive.is_restoring()) fetch(member, state);
      if (archive.is_restoring() || ranks_ == nullptr || ranks_->rank() == 0)
        keep_members(archive, {state.data(), 1, state.size()}, member);
      if (archive.is_restoring()) ensemble_.put(member, state);
    }
    archive.keep("inflation", inflation_);
  }

 private:
  using Access = TiledEnsemble::Access;

  /// The record's, which are rows after the members.
  enum Part : std::uint8_t {
    prior_mean,
    prior_variance,
    posterior_mean,
    posterior_variance,
    dfs,
    parts
  };

  MatrixView observed_rows(std::size_t first, std::size_t count) {
    return {observed_.flat().data() + first * observed_.columns(), count, observed_.columns()};
  }

  Random redrawing(const Window& window) const {
    return context_.random("redrawing", static_cast<std::uint64_t>(window.cycle), 0);
  }

  void forecast(const Window& window) {
    observed_.resize(settings_.members, window.observations.size());
    Matrix marks(settings_.members, 1);  // NaN for a member that has failed.
    ensemble_.for_members(window.end > window.begin ? Access::change : Access::read,
                          [&](MatrixView members, std::size_t first) {
                            forecaster_.take_part(first, settings_.members);
                            forecaster_.cross(members, window, observed_rows(first, members.rows));
                            for (std::size_t row = 0; row < members.rows; ++row)
                              marks[first + row][0] = is_sane(members[row]) ? 0 : NAN;
                          });
    ensemble_.share_rows(marks);
    ensemble_.share_rows(observed_);
    forecaster_.take_part(0, settings_.members);
    forecaster_.conclude(marks, window, observed_);
    redraw_rows(forecaster_.failed(), observed_, redrawing(window));
  }

  bool can_observe_again(const Window& window, const Batch& batch) const {
    return EnsembleFilter::can_observe_again(context_, window, batch);
  }

  /// All that is the same for every tile. The members' values of an observation that cannot be made
  /// again are analysed as a state value at its place would be.
  void prepare(const Window& window) {
    const Observations all =
        normal_errors_.of(window.observations, prior_observed_.mean, prior_observed_.variance);
    if (settings_.adaptive) inflation_ = settings_.adaptive->next(inflation_, all, prior_observed_);
    if (settings_.rotate)
      rotation_ =
          random_rotation(settings_.members,
                          context_.random("rotation", static_cast<std::uint64_t>(window.cycle), 0));
    const bool keeps = !std::ranges::all_of(
        all.batches, [&](const Batch& batch) { return can_observe_again(window, batch); });
    const Matrix forecast = keeps && settings_.relaxation.rtpp != 0 ? observed_ : Matrix();
    inflate(observed_, prior_observed_.mean, inflation_, observed_, threads_);
    if (keeps) anomalies_ = observed_;
    scaled_.assign(all, keeps ? anomalies_ : observed_, prior_observed_.mean, threads_);
    if (!keeps) return;
    EnsembleTransform(all.locations, localizer_.kinds_of(all), localizer_, threads_)
        .analyse(observed_, scaled_);
    settings_.relaxation.apply(forecast, prior_observed_, inflation_, observed_, threads_);
    if (settings_.rotate) recombine(rotation_, observed_, threads_);
  }

  /// Returns how many values were clipped.
  double analyse_tiles(const Window& window) {
    Matrix tile;
    Matrix forecast;
    Moments moments;
    Vector freedom;
    Vector is_used(window.observations.size());
    double clipped = 0;
    for (std::size_t number = 0; number < ensemble_.tiles(); ++number) {
      const std::span<const Stretch> values = ensemble_.select(number);
      if (values.empty()) continue;
      ensemble_.load(settings_.members, tile);
      redraw_rows(forecaster_.failed(), tile, redrawing(window));
      moments.compute(tile, threads_);
      ensemble_.store(settings_.members + prior_mean, moments.mean);
      ensemble_.store(settings_.members + prior_variance, moments.variance);
      freedom.assign(context_.wants_maps() ? tile.columns() : 0, 0);
      if (!window.observations.empty()) {
        const auto [reached, used] = transform_.reach(scaled_.locations, scaled_.groups);
        for (std::size_t j = 0; j < is_used.size(); ++j) is_used[j] += used.empty() ? 1 : used[j];
        if (settings_.relaxation.rtpp != 0) forecast = tile;
        inflate(tile, moments.mean, inflation_, tile, threads_, reached);
        transform_.analyse(tile, scaled_, EnsembleTransform::Solver::cheapest, freedom);
        settings_.relaxation.apply(forecast, moments, inflation_, tile, threads_, reached);
        if (settings_.rotate) recombine(rotation_, tile, threads_);
      }
      if (bounds_.is_on()) clipped += static_cast<double>(bounds_.clip(tile, numbers_in(values)));
      moments.compute(tile, threads_);
      ensemble_.store(0, tile);
      ensemble_.store(settings_.members + posterior_mean, moments.mean);
      ensemble_.store(settings_.members + posterior_variance, moments.variance);
      ensemble_.store(settings_.members + dfs, freedom);
    }
    if (ranks_ != nullptr) {
      clipped = sum(gather(*ranks_, clipped));
      add_up(*ranks_, is_used);
    }
    if (std::ranges::count(is_used, 0.0) > 0) context_.warn(Localization::out_of_reach);
    return clipped;
  }

  void observe_posterior(const Window& window) {
    const Observations& all = window.observations;
    anomalies_ = Matrix();
    if (std::ranges::any_of(all.batches,
                            [&](const Batch& batch) { return can_observe_again(window, batch); })) {
      ensemble_.for_members(Access::read, [&](MatrixView members, std::size_t first) {
        for (const Batch& batch : all.batches) {
          if (can_observe_again(window, batch))
            forecaster_.observe(members, batch, observed_rows(first, members.rows));
        }
      });
      ensemble_.share_rows(observed_);
    }
    posterior_observed_.compute(observed_, threads_);
    observed_ = Matrix();
    scale(prior_observed_.variance, inflation_);
    prior_observed_.mean = difference(all.values, prior_observed_.mean);
    posterior_observed_.mean = difference(all.values, posterior_observed_.mean);
  }

  const EnsembleFilter::Settings& settings_;
  const Localizer& localizer_;
  const Context& context_;
  const Threads& threads_;
  const Ranks* ranks_;
  Forecaster forecaster_;
  Bounds bounds_;
  EnsembleTransform transform_;
  TiledEnsemble ensemble_;
  double inflation_;
  NormalErrors normal_errors_;
  Matrix observed_;
  Matrix anomalies_;
  Matrix rotation_;
  ScaledObservations scaled_;
  Moments prior_observed_;
  Moments posterior_observed_;
  std::array<Vector, parts> record_;
};

}  // namespace

std::unique_ptr<Method> tiled(const EnsembleFilter::Settings& settings, const Localizer& localizer,
                              const Context& context, const Forecaster::Setup& forecast,
                              const Tileable::Room& room) {
  return std::make_unique<TiledFilter>(settings, localizer, context, forecast, room);
}

}  // namespace letkf
