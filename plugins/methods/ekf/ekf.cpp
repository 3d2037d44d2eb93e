#include <algorithm>

#include "dalab/covariance.hpp"
#include "dalab/kit/algebra/dense.hpp"
#include "dalab/kit/algebra/low_rank.hpp"
#include "dalab/kit/authoring/limits.hpp"
#include "dalab/kit/authoring/observation_set.hpp"
#include "dalab/kit/ensemble/member_space.hpp"
#include "dalab/kit/ensemble/parameter_update.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// In square-root form: the covariance is S' S, and the tangent model carries each row of S.
class Ekf final : public Method, public Influence, public PosteriorSamples, public Persistent {
 public:
  using Needs = dalab::Needs<Tangent>;

  struct Settings {
    double inflation_per_time = 1;
    Nested<Covariance> model_error;

    void declare(Options& options) {
      options.add("inflation_per_time", inflation_per_time,
                  "Multiplies the covariance in each unit of time", positive);
      options.add("model_error", model_error, "A covariance that is added after each interval");
    }
  };

  Ekf(const Settings& settings, Context& context)
      : context_(context),
        observer_(context),
        linear_(require<Tangent>(context.model())),
        model_error_(context.model_error(settings.model_error)),
        widening_(std::pow(settings.inflation_per_time, context.schedule().dt / 2)) {
    limit_dense(context.model().size(), "plugin", "values", "'letkf' or '4dvar'");
    observer_.require_derivatives();
  }

  MethodTraits traits() const override {
    return {.correlated_errors = true,
            .further_states = 5 * static_cast<double>(context_.model().size()),
            .laws = MethodTraits::Laws::as_normal};
  }

  void start(const Prior& prior) override {
    state_ = to_vector(prior.mean());
    root_.resize(state_.size(), state_.size());
    for (std::size_t i = 0; i < state_.size(); ++i) root_[i][i] = prior.deviations()[i];
    const Covariance* covariance = prior.covariance();
    if (covariance == nullptr) return;
    Vector control(covariance->control_size());
    for (std::size_t i = 0; i < state_.size(); ++i) {
      root_[i][i] = 1;
      covariance->root_adjoint(root_[i], control);
      covariance->root(control, root_[i]);
    }
    square_root(root_);
  }

  Analysis assimilate(const Window& window) override {
    const Matrix& observed = observed_ = forecast(window);
    prior_ = {state_, variance_before_inflation(window), departures_};
    observed_variance_ = column_squares(observed);

    const Vector expected = difference(window.observations.values, departures_);
    const Observations& all = observations_ =
        normal_errors_.of(window.observations, expected, observed_variance_);
    Matrix whitened = observed;
    for (std::size_t row = 0; row < whitened.rows(); ++row) all.whiten(whitened[row]);
    Vector scaled = window.observations.has_laws() ? difference(all.values, expected) : departures_;
    all.whiten(scaled);
    Analysis analysis;
    if (context_.scores_observations() && LowRank::serves(whitened.rows(), all.size()))
      analysis.log_likelihood =
          all.log_peak() + normal_errors_.log_jacobian() - LowRank(whitened).cost(scaled);
    const MemberSpace space(whitened);
    const Vector weights = space.solve(1, space.project(scaled));
    for (std::size_t row = 0; row < root_.rows(); ++row) {
      add(state_, weights[row], root_[row]);
      add(departures_, -weights[row], observed[row]);
    }
    observer_.depart(window.observations, window.end, state_, departures_);
    multiply(space.function([](double value) { return 1 / std::sqrt(1 + value); }), Matrix(root_),
             root_);
    if (root_.rows() > state_.size()) compress();
    variance_ = column_squares(root_);

    now_ = window.end;
    analysis.prior = {prior_.mean, prior_.variance, {}};
    analysis.posterior = {state_, variance_, {}};
    analysis.prior_departures = prior_.departures;
    analysis.posterior_departures = departures_;
    analysis.observed_variance = observed_variance_;
    if (widening_ != 1) analysis.inflation = inflation(window);
    return analysis;
  }

  void influence(ConstMatrixView changes, MatrixView responses) const override {
    kalman_influence(observations_, observed_, 1, changes, responses);
  }

  bool has_centre() const override { return true; }

  void sample(std::span<const Step> steps, std::size_t count, Visit visit) const override {
    if (!std::ranges::binary_search(steps, now_)) return;
    if (draws_.rows() != count)
      draws_ = balanced_draws(count, root_.rows(), context_.random("samples", 0, 0));
    Matrix states(1 + count, state_.size());
    if (count > 0) multiply(draws_, root_, {states[1].data(), count, state_.size()});
    for (std::size_t row = 0; row <= count; ++row) add(states[row], 1, state_);
    visit(now_, states);
  }

  Vector parameter_covariance() const override {
    const Matrix root = last_columns(root_, context_.state_size());
    Matrix covariance(root.columns(), root.columns());
    add_gram(root, covariance);
    return covariance.flat();
  }

  void persist(Archive& archive) override {
    archive.keep("state", state_);
    archive.keep("root", root_.flat());
  }

 private:
  static Vector column_squares(const Matrix& rows) {
    Vector squares(rows.columns());
    for (std::size_t row = 0; row < rows.rows(); ++row) {
      for (std::size_t i = 0; i < squares.size(); ++i) squares[i] += rows[row][i] * rows[row][i];
    }
    return squares;
  }

  double inflation(const Window& window) const {
    return std::pow(widening_, 2 * static_cast<double>(window.end - window.begin));
  }

  /// How many of the values are inflated. A window with no data keeps the parameters' posterior.
  std::size_t inflated(const Window& window) const {
    return window.observations.empty() ? context_.state_size() : state_.size();
  }

  /// The model error's rows, which follow the first, have not been inflated.
  Vector variance_before_inflation(const Window& window) const {
    Matrix plain = root_;
    for (std::size_t row = 0; row < state_.size(); ++row)
      scale(plain[row].first(inflated(window)), 1 / std::sqrt(inflation(window)));
    return column_squares(plain);
  }

  /// Returns each row's image among the observations.
  Matrix forecast(const Window& window) {
    const Observations& all = window.observations;
    Matrix observed(root_.rows(), all.size());
    Vector stages(linear_.stages() * state_.size());
    departures_.resize(all.size());
    for (Step step = window.begin; step <= window.end; ++step) {
      if (step > window.begin) {
        const double time = context_.schedule().time(step - 1);
        linear_.record(state_, time, stages);
        for (std::size_t row = 0; row < root_.rows(); ++row) {
          linear_.tangent(stages, time, root_[row], {});
          scale(root_[row].first(inflated(window)), widening_);
        }
        if (step == window.end && model_error_ != nullptr) add_model_error();
        observed.resize(root_.rows(), all.size());
      }
      observer_.depart(all, step, state_, departures_);
      for (std::size_t row = 0; row < root_.rows(); ++row)
        observer_.tangent(all, step, state_, root_[row], observed[row]);
    }
    if (!is_sane(state_) || !is_sane(root_.flat())) throw Diverged("the forecast blew up");
    return observed;
  }

  void add_model_error() {
    Vector unit(model_error_->control_size());
    Vector column(state_.size());
    for (double& one : unit) {
      one = 1;
      model_error_->root(unit, column);
      root_.append(column);
      one = 0;
    }
  }

  void compress() {
    Matrix covariance(state_.size(), state_.size());
    add_gram(root_, covariance);
    square_root(covariance);
    root_ = std::move(covariance);
  }

  struct Forecast {
    Vector mean;
    Vector variance;
    Vector departures;
  };

  const Context& context_;
  Observer observer_;
  const Tangent& linear_;
  const Covariance* model_error_;
  double widening_;
  Vector state_;
  Matrix root_;
  Step now_ = 0;
  mutable Matrix draws_;
  NormalErrors normal_errors_;
  Observations observations_;
  Matrix observed_;
  Forecast prior_;
  Vector variance_;
  Vector departures_;
  Vector observed_variance_;
};

}  // namespace

DALAB_PLUGIN(Ekf, "ekf", "The extended Kalman filter");
