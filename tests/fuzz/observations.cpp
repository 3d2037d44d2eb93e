// Encodings, tables, dates and obs_seq files, as far as the observations that they give.
#include <algorithm>
#include <cmath>

#include "dalab/kit/authoring/stepped_model.hpp"
#include "fuzz.hpp"
#include "inputs/observation_file.hpp"
#include "inputs/state_file.hpp"

namespace dalab::fuzz {
namespace {

struct Still final : Function {
  void value(ConstSpan x, double /*time*/, Span out) const override { copy(x, out); }
};

SteppedModel make_model(bool on_sphere) {
  Layout layout;
  if (on_sphere) {
    layout.add_field("x",
                     FieldGrid::sphere({4, 90}, {2, 90, -45}).with_levels({{900, 500}, "hPa"}));
  } else {
    layout.add_ring("x", Vector(3));
  }
  layout.add("y", 0.0);
  return {std::make_unique<Still>(), std::nullopt, 0.5, layout};
}

}  // namespace

// The first byte chooses the setting.
void parse(std::string_view bytes) {
  if (bytes.empty()) return;
  const auto choice = static_cast<unsigned char>(bytes[0]);
  const std::string path = as_file(bytes.substr(1));
  const SteppedModel model = make_model((choice & 1U) != 0);
  host::TimeSettings time;
  time.start_date = "2024-01-01";
  time.unit = "days";
  time.date_order = (choice & 2U) != 0 ? cf::DateOrder::day_first : cf::DateOrder::unknown;
  if ((choice & 128U) != 0) time.calendar = "360_day";
  const host::Calendar calendar(time);
  const auto warn = [](std::string_view) {};
  try {
    if ((choice & 4U) != 0) {
      const host::StateFile file = host::read_states({path, {}, true, model, calendar, warn});
      return insist(
          file.states.columns() == model.size() &&
          std::ranges::all_of(file.states.flat(), [](double x) { return std::isfinite(x); }));
    }
    host::ObservationFileSettings settings;
    if ((choice & 8U) != 0) settings.seconds_per_time_unit = 3600;
    if ((choice & 16U) != 0) settings.types["T"] = "x";
    if ((choice & 32U) != 0) settings.member_values = true;
    if ((choice & 96U) == 96) settings.columns.members = {"h"};
    if ((choice & 96U) == 64) settings.worst_quality = 1;
    const Schedule schedule{0, 0.5, 2, 1000, 0};
    const host::ObservationFile file =
        host::read_observations({path, settings, true, model, schedule, calendar, warn});
    for (std::size_t i = 0; i < file.values.size(); ++i) {
      insist(std::isfinite(file.values[i]) && file.error_std[i] > 0 &&
             std::isfinite(file.error_std[i]));
      insist(file.steps[i] >= 0 && file.steps[i] <= 2000 &&
             file.site_numbers[i] < file.sites.size());
    }
  } catch (const OptionError& error) {
    insist(!error.key().empty());
  }
}

}  // namespace dalab::fuzz
