// Advection and drag are minus the divergence of one flux: the wind times the potential vorticity,
// plus the drag times the streamfunction's gradient. Integrated by parts, a coefficient of that is
// the mean of the flux times the basis function's gradient. So a level takes five transforms.
#include "dynamics.hpp"

#include <Eigen/Core>

namespace qg3 {
namespace {

using dalab::add;
using dalab::Scratch;
using Part = dalab::Harmonics::Part;

constexpr double drag_time = 3 * day;
constexpr double diffusion_time = 3 * day;  // Of the highest degree.
constexpr double scale_height = 9000;
constexpr std::size_t lowest = levels - 1;

using Field = Eigen::Map<const Eigen::ArrayXd>;

Field field(ConstSpan values) { return {values.data(), std::ssize(values)}; }
Eigen::Map<Eigen::ArrayXd> into(Span values) { return {values.data(), std::ssize(values)}; }

/// One level at the nodes: the streamfunction's gradient on the unit sphere, and the vorticity.
struct Level {
  Field east;
  Field north;
  Field q;
};

}  // namespace

Setting::Setting(const Sphere& sphere, const Surface& surface)
    : forcing(levels * sphere.harmonics.size()) {
  Vector rates;
  Vector stretches;
  for (std::size_t i = 0; i < sphere.points(); ++i) {
    const double latitude = sphere.grid.latitudes[i / sphere.grid.longitudes.size()];
    rates.push_back((1 + surface.land[i] / 2 - std::expm1(-surface.height[i] / 1000) / 2) /
                    drag_time);
    stretches.push_back(2 * rotation * std::sin(latitude * std::numbers::pi / 180) *
                        surface.height[i] / scale_height);
  }
  drag = sphere.project(rates);
  orography = sphere.project(stretches);
}

/// A state's spectra, with room for one level at the nodes.
class Dynamics::Flow {
 public:
  /// A perturbation has no `fixed` vorticity.
  Flow(const Sphere& sphere, ConstSpan state, ConstSpan fixed)
      : harmonics_(sphere.harmonics),
        spectra_(2 * levels * harmonics_.size()),
        nodes_(3 * harmonics_.nodes()) {
    const Span q = spectra_.part(1, levels * harmonics_.size());
    sphere.to_spectra(state, 1 / sphere.unit(), psi());
    sphere.vorticity(psi(), q);
    if (!fixed.empty()) add(q, 1, fixed);
  }

  Span psi() const { return spectra_.part(0, levels * harmonics_.size()); }

  /// Valid until the next call.
  Level at(std::size_t level) const {
    const auto synthesise = [&](Part part, std::size_t spectrum) {
      const Span values = nodes_.part(static_cast<std::size_t>(part), harmonics_.nodes());
      harmonics_.to_nodes(part, spectra_.part(spectrum, harmonics_.size()), values);
      return field(values);
    };
    return {synthesise(Part::east, level), synthesise(Part::north, level),
            synthesise(Part::value, levels + level)};
  }

 private:
  const dalab::Harmonics& harmonics_;
  Scratch spectra_;
  Scratch nodes_;
};

Dynamics::Dynamics(std::shared_ptr<const Sphere> sphere, const Setting& setting)
    : sphere_(std::move(sphere)),
      size_(levels * sphere_->harmonics.size()),
      fixed_(size_),
      forcing_(setting.forcing),
      areas_(sphere_->harmonics.at_nodes(sphere_->grid.areas)),
      drag_(areas_.size()) {
  const std::size_t each = size_ / levels;
  dalab::copy(setting.orography, Span(fixed_).last(each));
  for (std::size_t level = 0; level < levels; ++level) {
    fixed_[level * each + 1] += 2 * rotation / std::numbers::sqrt3;
    for (std::size_t i = 0; i < each; ++i) {
      diffusion_.push_back(
          std::pow(sphere_->squared_wavenumber(i) / sphere_->squared_wavenumber(each - 1), 4) /
          diffusion_time);
    }
  }
  dalab::scale(areas_,
               1 / (static_cast<double>(sphere_->grid.longitudes.size()) * radius * radius));
  sphere_->harmonics.to_nodes(Part::value, setting.drag, drag_);
}

// Relaxation and diffusion, which together are symmetric.
void Dynamics::damp(ConstSpan psi, const Terms& terms, Span rate) const {
  const Scratch q(size_);
  sphere_->stretching(psi, rate);
  sphere_->vorticity(psi, q.span());
  const double relaxation = terms.relaxation / relaxation_time;
  const double diffusion = terms.diffusion;
  for (std::size_t i = 0; i < size_; ++i)
    rate[i] = -relaxation * rate[i] - diffusion * diffusion_[i] * q.span()[i];
}

void Dynamics::converge(ConstSpan east, ConstSpan north, Span rate) const {
  sphere_->harmonics.add_to_nodes_adjoint(Part::east, east, rate);
  sphere_->harmonics.add_to_nodes_adjoint(Part::north, north, rate);
}

void Dynamics::finish(ConstSpan rate, Span out) const {
  const Scratch psi(size_);
  sphere_->invert(rate, psi.span());
  sphere_->to_state(psi.span(), day * sphere_->unit(), out);
}

void Dynamics::advect(const Flow& flow, const Terms& terms, Span rate) const {
  const std::size_t nodes = areas_.size();
  const Scratch flux(2 * nodes);
  const Span east = flux.part(0, nodes);
  const Span north = flux.part(1, nodes);
  const double advection = terms.advection;
  for (std::size_t level = 0; level < levels; ++level) {
    const Level a = flow.at(level);
    const double drag = level == lowest ? terms.drag : 0;
    const auto q = advection * a.q;
    const auto k = drag * field(drag_);
    into(east) = field(areas_) * (k * a.east - q * a.north);
    into(north) = field(areas_) * (k * a.north + q * a.east);
    converge(east, north, rate.subspan(level * size_ / levels, size_ / levels));
  }
}

void Dynamics::rate(ConstSpan x, const Terms& terms, Span out) const {
  const Flow flow(*sphere_, x, fixed_);
  const Scratch rate(size_);
  damp(flow.psi(), terms, rate.span());
  add(rate.span(), terms.forcing, forcing_);
  advect(flow, terms, rate.span());
  finish(rate.span(), out);
}

void Dynamics::tangent(ConstSpan x, double /*time*/, ConstSpan dx, Span out) const {
  const Flow flow(*sphere_, x, fixed_);
  const Flow change(*sphere_, dx, {});
  const std::size_t nodes = areas_.size();
  const Scratch rate(size_);
  const Scratch flux(2 * nodes);
  const Span east = flux.part(0, nodes);
  const Span north = flux.part(1, nodes);
  damp(change.psi(), {}, rate.span());
  for (std::size_t level = 0; level < levels; ++level) {
    const Level a = flow.at(level);
    const Level d = change.at(level);
    const double drag = level == lowest ? 1 : 0;
    const auto k = drag * field(drag_);
    into(east) = field(areas_) * (k * d.east - a.q * d.north - d.q * a.north);
    into(north) = field(areas_) * (k * d.north + a.q * d.east + d.q * a.east);
    converge(east, north, rate.part(level, size_ / levels));
  }
  finish(rate.span(), out);
}

void Dynamics::adjoint(ConstSpan x, double /*time*/, ConstSpan weights, Span out) const {
  const dalab::Harmonics& harmonics = sphere_->harmonics;
  const std::size_t nodes = areas_.size();
  const std::size_t each = size_ / levels;
  const Flow flow(*sphere_, x, fixed_);
  const Scratch spectra(3 * size_);
  const Span of_rate = spectra.part(0, size_);
  const Span of_psi = spectra.part(1, size_);
  const Span of_q = spectra.part(2, size_);
  sphere_->to_spectra(weights, day, of_psi);
  sphere_->invert(of_psi, of_rate);
  damp(of_rate, {}, of_psi);
  dalab::fill(of_q, 0);
  const Scratch flux(5 * nodes);
  const Span east = flux.part(0, nodes);
  const Span north = flux.part(1, nodes);
  const Span q = flux.part(2, nodes);
  const Span along = flux.part(3, nodes);
  const Span across = flux.part(4, nodes);
  for (std::size_t level = 0; level < levels; ++level) {
    const Level a = flow.at(level);
    const double drag = level == lowest ? 1 : 0;
    harmonics.to_nodes(Part::east, of_rate.subspan(level * each, each), along);
    harmonics.to_nodes(Part::north, of_rate.subspan(level * each, each), across);
    const auto k = drag * field(drag_);
    into(q) = field(areas_) * (field(across) * a.east - field(along) * a.north);
    into(east) = field(areas_) * (k * field(along) + a.q * field(across));
    into(north) = field(areas_) * (k * field(across) - a.q * field(along));
    converge(east, north, of_psi.subspan(level * each, each));
    harmonics.add_to_nodes_adjoint(Part::value, q, of_q.subspan(level * each, each));
  }
  sphere_->vorticity(of_q, of_rate);
  add(of_psi, 1, of_rate);
  sphere_->to_state(of_psi, 1, out);
}

// The tendency is quadratic, so its second derivative is twice a perturbation's advection of
// itself.
void Dynamics::second(ConstSpan x, double time, ConstSpan dx, ConstSpan d2x, Span first,
                      Span out) const {
  const Scratch rate(size_);
  dalab::fill(rate.span(), 0);
  advect(Flow(*sphere_, dx, {}), {.advection = 2, .drag = 0}, rate.span());
  finish(rate.span(), out);
  tangent(x, time, d2x, first);
  add(out, 1, first);
  tangent(x, time, dx, first);
}

}  // namespace qg3
