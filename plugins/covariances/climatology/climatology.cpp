#include <fmt/core.h>

#include "dalab/kit/climate.hpp"
#include "dalab/kit/dense.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

class Climatology final : public Covariance {
 public:
  struct Settings {
    double scale = 1;
    Climate climate;

    void declare(Options& options) {
      options.add("scale", scale, "Multiplies the covariance", positive);
      climate.declare(options);
    }
  };

  Climatology(const Settings& settings, Context& context) : settings_(settings), context_(context) {
    if (control_size() > Climate::largest_state) {
      throw std::invalid_argument(
          fmt::format("its matrix is dense, so the state may have {} values and not {}; use "
                      "'correlated' or 'diagonal'",
                      Climate::largest_state, control_size()));
    }
  }

  void prepare() override { rows_ = settings_.climate.root(context_); }

  std::size_t control_size() const override { return context_.model().size(); }

  void root(ConstSpan control, Span state) const override {
    multiply_transposed(rows_, control, state);
    scale(state, std::sqrt(settings_.scale));
  }

  void root_adjoint(ConstSpan state, Span control) const override {
    multiply(rows_, state, control);
    scale(control, std::sqrt(settings_.scale));
  }

 private:
  Settings settings_;
  const Context& context_;
  ConstMatrixView rows_;
};

}  // namespace

DALAB_PLUGIN(Climatology, "climatology", "The covariance of a long free run, scaled");
