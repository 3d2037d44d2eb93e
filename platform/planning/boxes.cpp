#include "planning/boxes.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab::host {
namespace {

double wrapped(double position, double period) {
  return period > 0 ? position - period * std::floor(position / period) : position;
}

/// A place on a box's edge belongs to the later box, whatever rounding did to it.
double centre_along(double position, double size) {
  return size * (std::floor(position / size + 1e-9) + 0.5);
}

// On a sphere the boxes lie in bands of latitude from the equator, each with a whole number of
// them.
Location centre_of_box(const Location& at, const Space& space, const BoxSettings& settings) {
  Location centre;
  centre.level = std::isnan(at.level)     ? HUGE_VAL
                 : settings.vertical_size ? centre_along(at.level, *settings.vertical_size)
                                          : at.level;
  if (space.sphere_radius == 0) {
    centre.x = centre_along(wrapped(at.x, space.period_x), settings.size);
    centre.y = centre_along(wrapped(at.y, space.period_y), settings.size);
    return centre;
  }
  const double height = settings.size / space.sphere_radius / Location::degree;
  centre.y = std::clamp(centre_along(at.y, height), -90.0, 90.0);
  const double count =
      std::max(std::round(360 * std::cos(centre.y * Location::degree) / height), 1.0);
  centre.x = centre_along(wrapped(at.x, 360), 360 / count);
  return centre;
}

class MeanOperator final : public ObservationOperator,
                           public ObservationAdjoint,
                           public MemberValues {
 public:
  explicit MeanOperator(const ObservationOperator& inner)
      : inner_(inner),
        adjoint_(find<ObservationAdjoint>(inner)),
        known_(find<MemberValues>(inner)) {}

  void add_site(SiteNumbers sites, ConstSpan weights, const Location& at) {
    sites_.insert(sites_.end(), sites.begin(), sites.end());
    weights_.insert(weights_.end(), weights.begin(), weights.end());
    starts_.push_back(sites_.size());
    locations_.push_back(at);
  }

  const Component* provider(std::string_view capability) const override {
    const bool has_it = (capability == ObservationAdjoint::name && adjoint_ != nullptr) ||
                        (capability == MemberValues::name && known_ != nullptr);
    return has_it ? this : nullptr;
  }

  std::size_t size() const override { return locations_.size(); }
  Location location(std::size_t site) const override { return locations_[site]; }
  std::string_view variable(std::size_t site) const override {
    return inner_.variable(sites_[starts_[site]]);
  }
  std::string_view unit(std::size_t site) const override {
    return inner_.unit(sites_[starts_[site]]);
  }
  std::size_t members() const override { return known_->members(); }

  void observe(ConstSpan state, double time, SiteNumbers sites, Span values) const override {
    take_means(sites, values,
               [&](SiteNumbers own, Span each) { inner_.observe(state, time, own, each); });
  }

  void values_of(std::size_t member, SiteNumbers sites, Span values) const override {
    take_means(sites, values,
               [&](SiteNumbers own, Span each) { known_->values_of(member, own, each); });
  }

  void tangent(ConstSpan state, double time, SiteNumbers sites, ConstSpan perturbation,
               Span values) const override {
    take_means(sites, values, [&](SiteNumbers own, Span each) {
      adjoint_->tangent(state, time, own, perturbation, each);
    });
  }

  void adjoint(ConstSpan state, double time, SiteNumbers sites, ConstSpan weights,
               Span gradient) const override {
    Vector each;
    for (std::size_t i = 0; i < sites.size(); ++i) {
      for (std::size_t k = starts_[sites[i]]; k < starts_[sites[i] + 1]; ++k)
        each.push_back(weights_[k] * weights[i]);
    }
    adjoint_->adjoint(state, time, inner_sites(sites), each, gradient);
  }

 private:
  std::vector<std::size_t> inner_sites(SiteNumbers sites) const {
    std::vector<std::size_t> own;
    for (const std::size_t site : sites)
      own.insert(own.end(), sites_.data() + starts_[site], sites_.data() + starts_[site + 1]);
    return own;
  }

  void take_means(SiteNumbers sites, Span values,
                  FunctionRef<void(SiteNumbers, Span)> evaluate) const {
    const std::vector<std::size_t> own = inner_sites(sites);
    Vector each(own.size());
    evaluate(own, each);
    for (std::size_t i = 0, next = 0; i < sites.size(); ++i) {
      values[i] = 0;
      for (std::size_t k = starts_[sites[i]]; k < starts_[sites[i] + 1]; ++k)
        values[i] += weights_[k] * each[next++];
    }
  }

  const ObservationOperator& inner_;
  const ObservationAdjoint* adjoint_;
  const MemberValues* known_;
  std::vector<std::size_t> starts_{0};
  std::vector<std::size_t> sites_;
  Vector weights_;
  std::vector<Location> locations_;
};

}  // namespace

std::vector<Box> find_boxes(const BoxedRows& all, const Space& space, const BoxSettings& settings) {
  std::map<std::tuple<Step, std::string_view, bool, double, double, double>, std::size_t> numbers;
  std::vector<Box> boxes;
  std::vector<std::tuple<double, double, double>> best;
  for (std::size_t row = 0; row < all.sites.size(); ++row) {
    const Location& at = all.locations[row];
    const Location centre = at.known() ? centre_of_box(at, space, settings)
                                       : Location{static_cast<double>(all.sites[row])};
    const auto [entry, is_new] =
        numbers.try_emplace({all.steps[row], all.observer.variable(all.sites[row]), at.known(),
                             centre.x, centre.y, centre.level},
                            boxes.size());
    const bool has_level = at.known() && !std::isnan(at.level);
    const std::tuple own(at.known() ? space.distance(at, centre) : 0,
                         has_level ? std::abs(at.level - centre.level) : 0, all.error_std[row]);
    if (is_new) {
      boxes.push_back({{}, row});
      best.push_back(own);
    }
    Box& box = boxes[entry->second];
    box.rows.push_back(row);
    if (own < best[entry->second]) std::tie(box.central, best[entry->second]) = std::pair(row, own);
  }
  return boxes;
}

Superobservations average(const BoxedRows& all, ConstSpan values, std::span<const Box> boxes,
                          const Space& space, double correlation) {
  auto observer = std::make_unique<MeanOperator>(all.observer);
  Superobservations result;
  const auto apart = [](double a, double b, double period) {
    return period > 0 ? std::remainder(a - b, period) : a - b;
  };
  for (const Box& box : boxes) {
    std::vector<std::size_t> sites;
    Vector weights;
    for (const std::size_t row : box.rows) {
      sites.push_back(all.sites[row]);
      weights.push_back(std::pow(all.error_std[box.central] / all.error_std[row], 2));
    }
    scale(weights, 1 / sum(weights));
    const Location& origin = all.locations[box.central];
    Location at = origin;
    double value = 0;
    double independent = 0;
    double shared = 0;
    for (std::size_t i = 0; i < sites.size(); ++i) {
      const std::size_t row = box.rows[i];
      value += weights[i] * values[row];
      independent += std::pow(weights[i] * all.error_std[row], 2);
      shared += weights[i] * all.error_std[row];
      at.x += weights[i] *
              apart(all.locations[row].x, origin.x, space.sphere_radius > 0 ? 360 : space.period_x);
      at.y += weights[i] * apart(all.locations[row].y, origin.y, space.period_y);
      at.level += weights[i] * (all.locations[row].level - origin.level);
    }
    observer->add_site(sites, weights, at);
    result.values.push_back(value);
    result.error_std.push_back(
        std::sqrt((1 - correlation) * independent + correlation * shared * shared));
  }
  result.observer = std::move(observer);
  return result;
}

}  // namespace dalab::host
