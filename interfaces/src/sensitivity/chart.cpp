#include "dalab/kit/sensitivity/chart.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace dalab {

Means::Means(const Pool& pool, std::string_view series) {
  for (std::size_t i = 0; i < pool.width(series); ++i) add(pool.mean(series, i));
}

void Means::add(Measured measured) {
  values.push_back(measured.value);
  se.push_back(measured.se);
}

Chart::Chart(std::string title, std::string x_label, std::string y_label, Figure::Style style)
    : title_(std::move(title)), x_label_(std::move(x_label)), y_label_(std::move(y_label)) {
  figure_.style = style;
}

Chart& Chart::curve(std::string name, ConstSpan x, ConstSpan y, ConstSpan se) {
  curves_.push_back({std::move(name), to_vector(x), to_vector(y), to_vector(se)});
  return *this;
}

Chart& Chart::colours(std::string name, ConstSpan x, ConstSpan y, ConstMatrixView colours) {
  figure_.style = Figure::Style::heat_map;
  colours_.assign(colours);
  return curve(std::move(name), x, y);
}

Chart Chart::map(std::string title, std::string name, ConstSpan longitudes, ConstSpan latitudes,
                 ConstSpan values) {
  Chart chart(std::move(title), "longitude", "latitude");
  chart.colours(std::move(name), longitudes, latitudes,
                {values.data(), latitudes.size(), longitudes.size()});
  chart.figure_.style = Figure::Style::map;
  return chart;
}

Chart& Chart::categories(std::vector<std::string> names) {
  categories_ = std::move(names);
  return *this;
}

Chart& Chart::logarithmic(bool x, bool y) {
  figure_.log_x = x;
  figure_.log_y = y;
  return *this;
}

void Chart::show(FunctionRef<void(const Figure&)> viewer) const {
  const std::vector<std::string_view> categories(categories_.begin(), categories_.end());
  std::vector<Figure::Curve> curves;
  for (const auto& [name, x, y, se] : curves_) curves.push_back({name, x, y, se});
  viewer({figure_.style, title_, x_label_, y_label_, figure_.log_x, figure_.log_y, categories,
          curves, colours_});
}

Vector sequence(std::size_t count, double first, double step) {
  Vector values(count);
  for (std::size_t i = 0; i < count; ++i) values[i] = first + static_cast<double>(i) * step;
  return values;
}

Measured median(ConstSpan values) {
  Vector sorted = to_vector(values);
  std::erase_if(sorted, [](double value) { return std::isnan(value); });
  if (sorted.empty()) return {};
  std::ranges::sort(sorted);
  const auto last = static_cast<double>(sorted.size() - 1);
  const auto at = [&](double place) {
    place = std::clamp(place, 0.0, last);
    const double below = sorted[static_cast<std::size_t>(std::floor(place))];
    return below + (place - std::floor(place)) *
                       (sorted[static_cast<std::size_t>(std::ceil(place))] - below);
  };
  if (sorted.size() < 5) return {.value = at(last / 2)};
  // The median's rank has a deviation of sqrt(n) / 2.
  const double reach = std::sqrt(last + 1);
  return {at(last / 2), (at(last / 2 + reach) - at(last / 2 - reach)) / 4};
}

std::string lead_suffix(ConstSpan leads, std::size_t which) {
  return leads.size() > 1 ? fmt::format("@{}", leads[which]) : "";
}

}  // namespace dalab
