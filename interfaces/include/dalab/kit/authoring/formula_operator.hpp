// Makes an observation operator of a struct with
//
//   std::size_t size() const                                     the number of its sites
//   template <class T> T observe(std::span<const T> x, std::size_t site) const
//
// The derivatives are automatic if `observe` is a template. The struct may also have:
//
//   declare(Options&), prepare(const Context&), location(site)
//   double tangent(x, site, dx), adjoint(x, site, weight, gradient)   in place of the automatic
//
// Each function of the state may take the time as a last argument. `adjoint` adds to `gradient`.
#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/authoring/equations.hpp"
#include "dalab/kit/space/stencils.hpp"

namespace dalab {

template <class Formula>
class FormulaOperator final : public ObservationOperator, public ObservationAdjoint {
  static constexpr auto call_observe = [](const auto& f, auto... a) -> decltype(f.observe(a...)) {
    return f.observe(a...);
  };
  static constexpr bool automatic =
      detail::Has<decltype(call_observe), Formula, std::span<const ad::Dual>, std::size_t>;
  static constexpr bool own_tangent =
      detail::Has<decltype(detail::call_tangent), Formula, ConstSpan, std::size_t, ConstSpan>;
  static constexpr bool own_adjoint =
      detail::Has<decltype(detail::call_adjoint), Formula, ConstSpan, std::size_t, double, Span>;
  static_assert(
      own_tangent || !requires { &Formula::tangent; },
      "tangent must be const, and take (ConstSpan x, std::size_t site, ConstSpan dx)");
  static_assert(
      own_adjoint || !requires { &Formula::adjoint; },
      "adjoint must be const, and take (ConstSpan x, std::size_t site, double, Span)");
  static constexpr bool has_derivatives = automatic || (own_tangent && own_adjoint);

 public:
  struct Settings {
    Formula formula{};

    void declare(Options& options) {
      if constexpr (requires { formula.declare(options); }) formula.declare(options);
    }
  };

  FormulaOperator(const Settings& settings, const Context& context) : formula_(settings.formula) {
    if constexpr (requires { formula_.prepare(); }) formula_.prepare();
    if constexpr (requires { formula_.prepare(context); }) formula_.prepare(context);
    own_ = numbered_sites(context.sites(), formula_.size());
  }

  static void offers(Needs<>::Visitor visit) {
    if (has_derivatives) Needs<ObservationAdjoint>::each(visit);
  }

  const Component* provider(std::string_view capability) const override {
    return capability == ObservationAdjoint::name && !has_derivatives ? nullptr : this;
  }

  std::size_t size() const override { return own_.size(); }

  Location location(std::size_t site) const override {
    if constexpr (requires { formula_.location(site); }) return formula_.location(own_[site]);
    return Location::nowhere();
  }

  void observe(ConstSpan state, double time, SiteNumbers sites, Span values) const override {
    at(time, sites)(state, values);
  }

  void tangent(ConstSpan state, double time, SiteNumbers sites, ConstSpan perturbation,
               Span values) const override {
    if constexpr (own_tangent) {
      for (std::size_t i = 0; i < sites.size(); ++i) {
        values[i] = detail::timed(detail::call_tangent, time, formula_, state, own_[sites[i]],
                                  perturbation);
      }
    } else if constexpr (automatic) {
      ad::tangent(at(time, sites), state, perturbation, values);
    }
  }

  void adjoint(ConstSpan state, double time, SiteNumbers sites, ConstSpan weights,
               Span gradient) const override {
    if constexpr (own_adjoint) {
      for (std::size_t i = 0; i < sites.size(); ++i) {
        detail::timed(detail::call_adjoint, time, formula_, state, own_[sites[i]], weights[i],
                      gradient);
      }
    } else if constexpr (automatic) {
      const Scratch own(state.size());
      ad::adjoint(at(time, sites), state, weights, own.span());
      add(gradient, 1, own.span());
    }
  }

 private:
  auto at(double time, SiteNumbers sites) const {
    return [this, time, sites]<class T>(std::span<const T> x, std::span<T> out) {
      for (std::size_t i = 0; i < sites.size(); ++i) {
        out[i] = detail::timed(call_observe, time, formula_, x, own_[sites[i]]);
      }
    };
  }

  Formula formula_;
  std::vector<std::size_t> own_;
};

}  // namespace dalab

#define DALAB_OPERATOR(Formula, name, summary) \
  DALAB_PLUGIN(dalab::FormulaOperator<Formula>, name, summary)
