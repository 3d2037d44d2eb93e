#include "dalab/kit/variational/minimise.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>

#include "dalab/errors.hpp"
#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {
namespace {

struct Point {
  Vector x;
  Vector gradient;
  double cost = 0;
};

struct Trial {
  double length;
  double cost;
  double slope;
};

// The next length to try between two that enclose a minimum.
double interpolate(const Trial& low, const Trial& high) {
  const double width = high.length - low.length;
  if (!std::isfinite(high.cost)) return low.length + width / 4;
  // By the slopes where they change sign, since near a minimum the costs differ only by rounding.
  const double fraction =
      high.slope > 0 ? low.slope / (low.slope - high.slope)
                     : -low.slope * width / (2 * (high.cost - low.cost - low.slope * width));
  return low.length + width * (std::isfinite(fraction) ? std::clamp(fraction, 0.02, 0.95) : 0.5);
}

// Seeks a length that meets the strong Wolfe conditions, and returns 0 if it finds no way down.
double search_line(Objective objective, const Point& from, ConstSpan direction, double length,
                   double flatness, Point& to) {
  const Trial start{0, from.cost, dot(from.gradient, direction)};
  const double rounding = 1e-12 * std::abs(from.cost);
  const auto evaluate = [&](double at) {
    to.x = from.x;
    add(to.x, at, direction);
    to.cost = objective(to.x, to.gradient);
    const double slope = dot(to.gradient, direction);
    const bool finite = std::isfinite(to.cost) && std::isfinite(slope);
    return Trial{at, finite ? to.cost : std::numeric_limits<double>::infinity(), slope};
  };
  Trial low = start;
  Trial high{0, 0, 0};
  for (int attempt = 0; attempt < 60; ++attempt) {
    const Trial trial = evaluate(length);
    const bool falls = trial.cost <= start.cost + 1e-4 * length * start.slope + rounding &&
                       trial.cost <= low.cost + rounding;
    if (falls && std::abs(trial.slope) <= -flatness * start.slope) return length;
    (falls && trial.slope < 0 ? low : high) = trial;
    length = high.length > 0 ? interpolate(low, high) : 4 * length;
  }
  if (low.cost >= start.cost - rounding) return 0;
  return evaluate(low.length).length;
}

// The two-loop recursion (Nocedal and Wright 2006, algorithm 7.4).
class InverseHessian {
 public:
  void update(Vector step, Vector change) {
    const double curvature = dot(step, change);
    if (!(curvature > 0)) return;
    if (pairs_.size() == 10) pairs_.pop_front();
    pairs_.push_back({std::move(step), std::move(change), curvature, 0});
  }

  bool empty() const { return pairs_.empty(); }
  void clear() { pairs_.clear(); }

  void apply(Span vector) {
    if (pairs_.empty()) return;
    for (std::size_t i = pairs_.size(); i-- > 0;) {
      pairs_[i].part = dot(pairs_[i].step, vector) / pairs_[i].curvature;
      add(vector, -pairs_[i].part, pairs_[i].change);
    }
    scale(vector, pairs_.back().curvature / dot(pairs_.back().change, pairs_.back().change));
    for (const Pair& pair : pairs_) {
      add(vector, pair.part - dot(pair.change, vector) / pair.curvature, pair.step);
    }
  }

 private:
  struct Pair {
    Vector step;
    Vector change;
    double curvature;
    double part;
  };
  std::deque<Pair> pairs_;
};

}  // namespace

double gradient_target(ConstSpan first_gradient, double tolerance) {
  return tolerance *
         std::min(norm(first_gradient), std::sqrt(static_cast<double>(first_gradient.size())));
}

Convergence conjugate_gradients(LinearMap a, ConstSpan b, Span x, double target,
                                std::size_t iterations) {
  fill(x, 0);
  Vector residual = to_vector(b);
  Vector direction = residual;
  Vector product(b.size());
  double square = dot(residual, residual);
  std::size_t done = 0;
  for (; done < iterations && std::sqrt(square) > target; ++done) {
    a(direction, product);
    const double curvature = dot(direction, product);
    if (!(curvature > 0) || !std::isfinite(curvature)) break;
    add(x, square / curvature, direction);
    add(residual, -square / curvature, product);
    const double before = std::exchange(square, dot(residual, residual));
    scale(direction, square / before);
    add(direction, 1, residual);
  }
  return {done, std::sqrt(square) <= target};
}

bool solve_checked(LinearMap a, ConstSpan b, Span x, double tolerance, std::size_t iterations) {
  const double size = norm(b);
  fill(x, 0);
  if (size == 0) return true;
  Vector residual = to_vector(b);
  Vector correction(b.size());
  for (int round = 0; round < 3; ++round) {
    if (!conjugate_gradients(a, residual, correction, tolerance * size, iterations).converged)
      return false;
    add(x, 1, correction);
    a(x, correction);
    residual = difference(b, correction);
    if (norm(residual) <= 100 * tolerance * size) return true;
  }
  return norm(residual) <= 1e-6 * size;
}

Convergence minimise(Descent descent, Objective objective, Span x, double tolerance,
                     std::size_t iterations, FunctionRef<void(ConstSpan, double)> on_iterate) {
  Point here{to_vector(x), Vector(x.size())};
  here.cost = objective(here.x, here.gradient);
  if (!std::isfinite(here.cost) || !is_sane(here.gradient)) {
    throw Diverged("the cost of the background is not finite");
  }
  on_iterate(here.x, here.cost);
  const double target = gradient_target(here.gradient, tolerance);
  const bool quasi_newton = descent == Descent::lbfgs;
  Point next = here;
  InverseHessian inverse;
  Vector direction(x.size());
  double momentum = 0;  // Polak and Ribiere's, and never below zero.
  double last_fall = 0;
  std::size_t done = 0;
  while (done < iterations && norm(here.gradient) > target) {
    scale(direction, momentum);
    add(direction, -1, here.gradient);
    inverse.apply(direction);
    const double slope = dot(direction, here.gradient);
    const bool steepest = momentum == 0 && inverse.empty();
    double length = last_fall > 0 ? last_fall / -slope : std::min(1.0, 1 / norm(direction));
    if (!inverse.empty()) length = 1;
    length = slope < 0
                 ? search_line(objective, here, direction, length, quasi_newton ? 0.9 : 0.01, next)
                 : 0;
    if (length == 0) {
      if (steepest) break;
      inverse.clear();
      momentum = 0;
      continue;
    }
    Vector change = difference(next.gradient, here.gradient);
    if (quasi_newton) {
      inverse.update(difference(next.x, here.x), std::move(change));
    } else {
      momentum = std::max(0.0, dot(next.gradient, change) / dot(here.gradient, here.gradient));
    }
    last_fall = -slope * length;
    std::swap(here, next);
    on_iterate(here.x, here.cost);
    ++done;
  }
  copy(here.x, x);
  return {done, norm(here.gradient) <= target};
}

}  // namespace dalab
