// An observation operator: write what is measured, and its derivatives follow.
#include <dalab/dalab.hpp>

/// Sensors that each average two neighbouring values, and saturate.
struct Example {
  double limit = 15;
  std::size_t values = 0;

  /// Keys of its [[observations]] block.
  void declare(dalab::Options& options) {
    options.add("limit", limit, "The largest reading", dalab::positive);
  }

  void prepare(const dalab::Context& context) { values = context.model().size(); }

  std::size_t size() const { return values - 1; }
  dalab::Location location(std::size_t site) const {
    return {.x = static_cast<double>(site) + 0.5};
  }

  template <class T>
  T observe(std::span<const T> x, std::size_t site) const {
    return limit * tanh((x[site] + x[site + 1]) / (2 * limit));
  }
};

DALAB_OPERATOR(Example, "example", "Saturating sensors");
