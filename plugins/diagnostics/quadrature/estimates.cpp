#include "estimates.hpp"

#include "dalab/kit/sensitivity/increment_run.hpp"
#include "dalab/kit/sensitivity/pairs.hpp"

namespace quadrature {

using namespace dalab;

namespace {

/// A forecast, with the first two derivatives of it along a direction.
struct Forecast {
  Vector error;
  Vector weighed;  ///< C times the error.
  Vector first;
  Vector second;

  double cost() const { return dot(error, weighed); }
  double slope() const { return 2 * dot(first, weighed); }
};

class Estimator {
 public:
  explicit Estimator(const Request& request)
      : request_(request),
        model_(request.context.model()),
        increment_(request.increment),
        has_second_(find<SecondDerivative>(model_) != nullptr) {}

  Estimates all() {
    for (std::size_t i = 0; i < request_.curve_points; ++i) {
      const double fraction =
          static_cast<double>(i) / static_cast<double>(request_.curve_points - 1);
      result_.curve.push_back(run(increment_.point(fraction), {}).cost());
    }
    result_.change = result_.curve.back() - result_.curve.front();
    if (find<Tangent>(model_) != nullptr) {
      in_one_go();
      by_iterates();
    }
    return std::move(result_);
  }

 private:
  Forecast run(ConstSpan start, ConstSpan direction, bool with_second = false) const {
    const Step from = increment_.step;
    const IncrementRun run(request_.context, start, from, from + request_.steps,
                           !direction.empty());
    Forecast made{to_vector(run.last_state()), {}, {}, Vector(model_.size())};
    if (!direction.empty())
      made.first = with_second ? run.tangent(direction, made.second) : run.tangent(direction);
    if (!is_sane(made.error)) throw std::runtime_error("a forecast blew up");
    add(made.error, -1, request_.verifying);
    made.weighed = request_.norm.weigh(made.error);
    return made;
  }

  void name(std::string estimate, double value) {
    result_.named.emplace_back(std::move(estimate), value);
  }

  void in_one_go() {
    const ConstSpan background = increment_.points[0];
    const ConstSpan analysis = increment_.points[increment_.points.rows() - 1];
    const Vector whole = difference(analysis, background);
    const Forecast b = run(background, whole, has_second_);
    const Forecast a = run(analysis, whole);
    const double trapezoid = (b.slope() + a.slope()) / 2;
    const double midpoint = run(increment_.point(0.5), whole).slope();
    name("first_order", b.slope());  // eq. (5)
    if (has_second_)
      name("second_order",
           b.slope() / 2 + dot(b.first, a.weighed) + dot(b.second, b.weighed));  // (15)
    name("errico", dot(b.first, a.weighed) + dot(a.first, b.weighed));           // (17)
    name("trapezoid", trapezoid);
    name("midpoint", midpoint);                       // (19)
    name("simpson", (trapezoid + 2 * midpoint) / 3);  // (20)
    for (const std::int64_t order : request_.orders) {
      const GaussLegendre rule(static_cast<std::size_t>(order));
      double total = 0;
      for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        total += rule.weights[i] * run(increment_.point(rule.nodes[i]), whole).slope();
      }
      name("gauss_legendre_" + std::to_string(order), total);
    }
  }

  void by_iterates() {
    const Matrix& iterates = increment_.points;
    const Norm& norm = request_.norm;
    Vector totals(terms);
    double midpoints = 0;
    for (std::size_t i = 1; i < iterates.rows(); ++i) {
      const Vector step = difference(iterates[i], iterates[i - 1]);
      Vector middle = to_vector(iterates[i - 1]);
      add(middle, 0.5, step);
      const Forecast from = run(iterates[i - 1], step, has_second_);
      const Forecast to = run(iterates[i], step);
      const double midpoint = run(middle, step).slope();
      midpoints += midpoint;
      result_.by_iterate.append(
          Vector{from.slope(), norm.dot(from.first, from.first), dot(from.second, from.weighed),
                 norm.dot(from.first, from.second), norm.dot(from.second, from.second) / 4,
                 (from.slope() + 4 * midpoint + to.slope()) / 6, to.cost() - from.cost()});
      add(totals, 1, result_.by_iterate[i - 1]);
    }
    name("incremental_midpoint", midpoints);
    name("incremental_simpson", totals[simpson]);
    name("f1", totals[f1]);
    if (!has_second_) return;
    const double f2 = totals[f1] + totals[s1] + totals[s2];
    name("f2", f2);
    name("f2_plus", f2 + totals[t3] + totals[t4]);
    name("f2_plus_as_printed", f2 + totals[t3] + 4 * totals[t4]);
  }

  const Request& request_;
  const Model& model_;
  const Increment& increment_;
  bool has_second_;
  Estimates result_;
};

}  // namespace

Estimates estimate(const Request& request) { return Estimator(request).all(); }

}  // namespace quadrature
