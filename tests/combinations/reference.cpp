#include "combinations/reference.hpp"

#include <Eigen/SVD>
#include <cmath>
#include <functional>

#include "combinations/trajectories.hpp"

namespace dalab::test {
namespace {

using Background = Form::Background;
using Eigen::MatrixXd, Eigen::Vector4d, Eigen::VectorXd;

Vector4d as_vector(const std::array<double, 4>& values) { return Vector4d(values.data()); }

/// Weighted means over the windows.
class Means {
 public:
  void add(const std::string& name, double value, double weight = 1) {
    sums_[name].first += weight * value;
    sums_[name].second += weight;
  }

  std::map<std::string, double> all() const {
    std::map<std::string, double> means;
    for (const auto& [name, sums] : sums_) means[name] = sums.first / sums.second;
    return means;
  }

 private:
  std::map<std::string, std::pair<double, double>> sums_;
};

class Cycling {
 public:
  Cycling(const Scenario& scenario, const Given& given)
      : scenario_(scenario), form_(scenario.form), given_(given) {
    Vector4d mean = as_vector(Scenario::prior_mean);
    Vector4d deviations = as_vector(Scenario::prior_deviations);
    if (!scenario.has(parameter)) {
      mean[3] = Scenario::true_start[3];
      deviations[3] = 0;
    }
    fixed_root_ = deviations.asDiagonal();
    own_ = {{mean}, {fixed_root_}};
    side_ = own_;
    if (given.members.rows() == 0) return;
    const Eigen::Map<const MatrixXd> members(given.members.flat().data(), 4,
                                             static_cast<Eigen::Index>(given.members.rows()));
    own_.means[0] = members.rowwise().mean();
    own_.roots[0] = (members.colwise() - own_.means[0]) / std::sqrt(members.cols() - 1.0);
  }

  Reference run() {
    if (scenario_.has(at_start) && form_.window == 0) analyse(0, 0);
    for (std::int64_t cycle = 0; cycle < Scenario::cycles; cycle += scenario_.shift())
      analyse(cycle * Scenario::interval, (cycle + scenario_.shift()) * Scenario::interval);
    result_.scores = scores_.all();
    for (auto& [name, value] : result_.scores) {
      if (name.starts_with("departure")) value = std::sqrt(value);
    }
    result_.scores["spread_error_ratio"] =
        result_.scores["spread_analysis"] / result_.scores["rmse_analysis"];
    result_.scores["rejected"] =
        scenario_.has(gross_check) ? std::max(form_.sampled_repeats, 1) : 0;
    result_.metrics = metrics_.all();
    result_.scores["log_likelihood"] = log_likelihood_;
    for (Step later = 0; scenario_.has(test::forecast) && later <= Scenario::lead;
         later += Scenario::lead) {
      const bool stays = form_.background == Background::climate && !form_.assimilates;
      const Vector4d mean = own_.mean(end_ + (stays ? 0 : later));
      Vector& ends = result_.forecast_ends;
      ends.insert(ends.end(), mean.data(), mean.data() + (scenario_.has(parameter) ? 4 : 3));
    }
    return result_;
  }

 private:
  void analyse(Step begin, Step end) {
    begin_ = begin;
    end_ = end;
    start_ = std::max<Step>(0, end - scenario_.window() * Scenario::interval);
    Data used{{}, scenario_.has(correlated) ? Scenario::correlation : 0};
    Data withheld;
    for (const Scenario::Observation& own : scenario_.observations()) {
      const bool is_inside = own.step <= end && (own.step > begin || analyses_ == 0);
      if (is_inside && !own.is_outlier) (own.is_passive ? withheld : used).all.push_back(own);
    }
    const double fixed = scenario_.has(inflation) ? Scenario::inflation_factor : 1;
    const double factor = given_.inflations.empty() ? fixed : given_.inflations[analyses_];
    if (!used.all.empty()) add_likelihood(used, fixed);
    const VectorXd forecast_variance = forecast(factor, !used.all.empty());
    const Trajectories prior = own_;
    if (form_.assimilates) own_.update(used, form_.halves_the_gain);
    if (scenario_.is_hybrid()) side_.update(used, false);
    record(prior, forecast_variance, used, withheld, factor);
    if (!used.all.empty()) diagnose(prior, used);
    metrics_.add("forecast_error rmse", error(own_, end + Scenario::lead).norm() / std::sqrt(3));
    ++analyses_;
  }

  /// It is that of a prior whose inflation has not seen these observations.
  void add_likelihood(const Data& used, double factor) {
    const std::pair before(own_, side_);
    forecast(factor, true);
    log_likelihood_ += used.log_density(own_);
    std::tie(own_, side_) = before;
  }

  /// Makes the window's prior, and returns the variance at its end before inflation.
  VectorXd forecast(double factor, bool has_data) {
    Vector4d noise =
        Vector4d::Constant(scenario_.has(model_error) ? Scenario::model_error_deviation : 0);
    noise[3] = scenario_.has(drift) ? Scenario::drift_deviation : 0;
    const double widening = has_data ? std::sqrt(factor) : 1;
    if (form_.background == Background::carried) {
      Trajectories plain = own_;
      plain.advance(begin_, end_, noise, Vector4d::Ones());
      if (form_.inflates_each_step) {
        const double each = std::sqrt(factor);
        own_.advance(begin_, end_, noise, {each, each, each, widening});
      } else {
        // An iterative smoother inflates at its window's start; a filter leaves the past alone.
        own_ = plain;
        own_.widen(form_.window > 0 ? start_ : std::min(begin_ + 1, end_), widening);
      }
      return plain.variance(end_);
    }
    side_.advance(begin_, end_, Vector4d::Zero(), Vector4d::Ones());
    VectorXd variance = side_.variance(end_);
    side_.widen(begin_, widening);
    own_.advance(begin_, end_, Vector4d::Zero(), Vector4d::Ones());
    for (Step step = 0; step <= end_; ++step) {
      const auto at = static_cast<std::size_t>(step);
      own_.roots[at] = background_root(step);
      if (form_.background != Background::climate) continue;
      own_.means[at].head(3) = Eigen::Vector3d(given_.climate_mean.data());
      variance.head(3) = Eigen::Vector3d(given_.climate_variance.data());
    }
    background_columns_ = own_.roots[0].cols();
    if (form_.background == Background::at_end && !scenario_.is_hybrid())
      variance = own_.variance(end_);
    if (form_.background == Background::at_start) {
      const std::vector<Vector4d> means = own_.means;  // With the model errors found so far.
      own_.advance(start_, end_, noise, Vector4d::Ones());
      own_.means = means;
    }
    return variance;
  }

  MatrixXd background_root(Step step) const {
    if (form_.background == Background::climate) {
      MatrixXd root = MatrixXd::Zero(4, 4);
      root.topLeftCorner(3, 3) =
          Eigen::Map<const Eigen::Matrix3d>(given_.climate_root.flat().data());
      if (!form_.assimilates)
        root.topLeftCorner(3, 3) =
            Eigen::Vector3d(given_.climate_variance.data()).cwiseSqrt().asDiagonal();
      root(3, 3) = fixed_root_(3, 3);
      return root;
    }
    if (!scenario_.is_hybrid()) return fixed_root_;
    const MatrixXd& flow =
        side_.roots[static_cast<std::size_t>(form_.background == Background::at_end ? end_ : step)];
    MatrixXd root(4, 4 + flow.cols());
    root << std::sqrt(1 - Scenario::hybrid_weight) * fixed_root_,
        std::sqrt(Scenario::hybrid_weight) * flow;
    return root;
  }

  static VectorXd error(const Trajectories& estimate, Step step) {
    return (estimate.mean(step) - as_vector(Scenario::truth(step))).head(3);
  }

  void record(const Trajectories& prior, const VectorXd& forecast_variance, const Data& used,
              const Data& withheld, double factor) {
    const auto field = [&](const char* name, const VectorXd& values) {
      Vector& all = result_.fields[name];
      all.insert(all.end(), values.data(), values.data() + (scenario_.has(parameter) ? 4 : 3));
    };
    const VectorXd variance = (scenario_.is_hybrid() ? side_ : own_).variance(end_);
    field("forecast_mean", prior.mean(end_));
    field("analysis_mean", own_.mean(end_));
    field("analysis_variance", variance);
    scores_.add("rmse_forecast", error(prior, end_).norm() / std::sqrt(3));
    scores_.add("rmse_analysis", error(own_, end_).norm() / std::sqrt(3));
    scores_.add("bias_analysis", error(own_, end_).mean());
    scores_.add("spread_forecast", std::sqrt(forecast_variance.head(3).mean()));
    scores_.add("spread_analysis", std::sqrt(variance.head(3).mean()));
    scores_.add("inflation", std::pow(factor, form_.inflates_each_step ? end_ - begin_ : 1));
    const Step earlier =
        form_.lag > 0 ? std::max<Step>(0, end_ - form_.lag * Scenario::interval) : start_;
    field("smoothed_mean", own_.mean(earlier));
    scores_.add("rmse_smoothed", error(own_, earlier).norm() / std::sqrt(3));

    const auto departures = [&](const char* name, const Data& data, const Trajectories& estimate) {
      for (const double departure : data.departures(estimate))
        scores_.add(name, departure * departure);
    };
    departures("departure_forecast", used, prior);
    departures("departure_analysis", used, own_);
    departures("departure_passive", withheld, prior);
    const VectorXd weighed = used.inverse_covariance() * used.departures(prior);
    scores_.add("cost_initial", weighed.dot(used.departures(prior)) / 2);
    scores_.add("cost_final", weighed.dot(used.departures(own_)) / 2);
    if (used.all.empty()) return;
    result_.parameter = own_.mean(end_)[3];
    result_.parameter_deviation = std::sqrt(own_.variance(end_)[3]);
  }

  void diagnose(const Trajectories& prior, const Data& used) {
    using Change = std::function<void(double size, Trajectories& prior, Data& data)>;
    using Measure = std::function<double(const Trajectories& posterior)>;
    const auto slope = [&](const Change& change, const Measure& measure) {
      constexpr double size = 1e-5;
      double total = 0;
      for (const double side : {1.0, -1.0}) {
        Trajectories again = prior;
        Data data = used;
        change(side * size, again, data);
        again.update(data, false);
        total += side * measure(again);
      }
      return total / (2 * size);
    };
    const VectorXd departures = used.departures(prior);
    const auto in_a = [&](std::size_t i) { return used.all[i].index < 2; };
    const Change along_departures = [&](double size, Trajectories& /*prior*/, Data& data) {
      for (std::size_t i = 0; i < data.all.size(); ++i)
        data.all[i].value += in_a(i) ? size * departures[static_cast<Eigen::Index>(i)] : 0;
    };
    const Change of_r = [&](double size, Trajectories& /*prior*/, Data& data) {
      for (std::size_t i = 0; i < data.all.size(); ++i)
        data.all[i].error *= in_a(i) ? std::sqrt(1 + size) : 1;
    };
    const Eigen::Index columns = prior.roots[0].cols();
    const Eigen::Index of_background =
        form_.background == Background::carried ? columns : background_columns_;
    const auto of_columns = [](Eigen::Index first, Eigen::Index count) -> Change {
      return [=](double size, Trajectories& again, Data& /*data*/) {
        for (MatrixXd& root : again.roots) root.middleCols(first, count) *= std::sqrt(1 + size);
      };
    };

    // A lead counts from the increment for fso and quadrature, and else from the window's end.
    const bool varies_start = form_.window > 0 && form_.background != Background::evolving;
    for (const std::string name : {"fso", "quadrature", "efso", "efsr"}) {
      const Step time = Scenario::lead + (varies_start && name[0] != 'e' ? start_ : end_);
      const Measure squared = [&](const Trajectories& own) {
        return error(own, time).squaredNorm();
      };
      const VectorXd both = error(own_, time) + error(prior, time);
      if (name != "efsr") metrics_.add(name + " true_change", squared(own_) - squared(prior));
      if (name == "fso" || name == "efso") {
        metrics_.add(name + " total_impact", squared(own_) - squared(prior));
        metrics_.add(name + " impact.a", slope(along_departures, [&](const Trajectories& own) {
                       return both.dot(error(own, time));
                     }));
      }
      if (name != "fso" && name != "efsr") continue;
      metrics_.add(name + " sensitivity.a", slope(of_r, squared));
      metrics_.add(name + " background_sensitivity", slope(of_columns(0, of_background), squared));
      if (!scenario_.has(model_error)) continue;
      metrics_.add(name + " model_error_sensitivity",
                   slope(of_columns(of_background, columns - of_background), squared));
    }

    double signal = 0;
    const VectorXd weighed = used.inverse_covariance() * used.departures(own_);
    for (std::size_t i = 0; i < used.all.size(); ++i) {
      if (!in_a(i)) continue;
      const Scenario::Observation& own = used.all[i];
      const auto at = static_cast<Eigen::Index>(i);
      signal += slope(
          [&](double size, Trajectories& /*prior*/, Data& data) { data.all[i].value += size; },
          [&](const Trajectories& again) {
            return again.mean(own.step)[static_cast<Eigen::Index>(own.index)];
          });
      metrics_.add("innovations chi_squared.a", departures[at] * weighed[at]);
      metrics_.add(
          "innovations expected_variance.a",
          own.error * own.error + prior.variance(own.step)[static_cast<Eigen::Index>(own.index)]);
    }
    metrics_.add("desroziers dfs.a", signal);
  }

  const Scenario& scenario_;
  const Form& form_;
  const Given& given_;
  MatrixXd fixed_root_;
  Trajectories own_;
  Trajectories side_;  ///< A hybrid's filter.
  Eigen::Index background_columns_ = 0;
  std::size_t analyses_ = 0;
  Step begin_ = 0;
  Step start_ = 0;  ///< Before `begin_` where windows overlap.
  Step end_ = 0;
  double log_likelihood_ = 0;
  Means scores_;
  Means metrics_;
  Reference result_;
};

}  // namespace

Reference reference_for(const Scenario& scenario, const Given& given) {
  return Cycling(scenario, given).run();
}

Vector singular_values(const Matrix& matrix) {
  const Eigen::Vector3d values = Eigen::Matrix3d(matrix.flat().data()).jacobiSvd().singularValues();
  return {values.begin(), values.end()};
}

Matrix propagator(Step steps) {
  Matrix columns;
  for (std::size_t i = 0; i < 3; ++i) {
    std::array<double, 4> unit{};
    unit[i] = 1;
    for (Step step = 0; step < steps; ++step) unit = Scenario::stepped(unit);
    columns.append(ConstSpan(unit).first(3));
  }
  return transposed(columns);
}

}  // namespace dalab::test
