#include "results/figure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "dalab/kit/files/text.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t most_points = 1200;
constexpr std::size_t most_cells = 200;  // Along each axis.

using Chosen = std::vector<std::size_t>;

Chosen evenly(std::size_t size, std::size_t most) {
  Chosen places;
  for (std::size_t i = 0; i < size; i += (size + most - 1) / most) places.push_back(i);
  return places;
}

// The lowest and the highest of each stretch, so that no spike is lost.
Chosen extremes(ConstSpan values) {
  if (values.size() <= most_points) return evenly(values.size(), most_points);
  const Chosen starts = evenly(values.size(), most_points / 2);
  Chosen places;
  for (const std::size_t start : starts) {
    const ConstSpan stretch = values.subspan(start, std::min(starts[1], values.size() - start));
    const auto [low, high] = std::ranges::minmax_element(stretch);
    places.push_back(static_cast<std::size_t>(std::min(low, high) - values.begin()));
    places.push_back(static_cast<std::size_t>(std::max(low, high) - values.begin()));
  }
  return places;
}

Node numbers(ConstSpan values, const Chosen& places, int digits = 6) {
  Node list = Node::array();
  for (const std::size_t i : values.empty() ? Chosen() : places) {
    list.children.push_back(
        Node::of_number(parse_number(fmt::format("{:.{}g}", values[i], digits)).value_or(NAN)));
  }
  return list;
}

}  // namespace

Node to_node(const Figure& figure) {
  constexpr std::array styles{"lines", "points", "bars", "heat_map", "map"};
  const bool is_map = figure.style == Figure::Style::heat_map || figure.style == Figure::Style::map;
  Node node;
  node.set("style", Node::of_text(styles.at(static_cast<std::size_t>(figure.style))));
  node.set("title", Node::of_text(figure.title));
  node.set("x_label", Node::of_text(figure.x_label));
  node.set("y_label", Node::of_text(figure.y_label));
  node.set("log_x", Node::of_flag(figure.log_x));
  node.set("log_y", Node::of_flag(figure.log_y));
  Node categories = Node::array();
  for (const std::string_view name : figure.categories)
    categories.children.push_back(Node::of_text(name));
  node.set("categories", std::move(categories));

  Node curves = Node::array();
  for (const auto& [name, x, y, se] : figure.curves) {
    const std::size_t count = figure.categories.empty() ? x.size() : figure.categories.size();
    const bool fits = is_map ? figure.colours.rows == y.size() && figure.colours.columns == x.size()
                             : count == y.size() && (se.empty() || se.size() == y.size());
    if (!fits)
      throw std::logic_error(
          fmt::format("the parts of the figure '{}' differ in length", figure.title));
    const Chosen down = is_map ? evenly(y.size(), most_cells) : extremes(y);
    const Chosen across = is_map ? evenly(x.size(), most_cells) : down;
    Node& curve = curves.children.emplace_back();
    curve.set("name", Node::of_text(name));
    curve.set("x", numbers(x, across, 9));
    curve.set("y", numbers(y, down));
    curve.set("se", numbers(se, down));
    if (!is_map) continue;
    for (const auto& [key, label, shown, all] :
         {std::tuple("x_label", figure.x_label, across.size(), x.size()),
          {"y_label", figure.y_label, down.size(), y.size()}}) {
      if (shown < all)
        node.set(key, Node::of_text(fmt::format("{}; {} of {} are shown", label, shown, all)));
    }
    Node& colours = curve.set("colours", Node::array());
    for (const std::size_t row : down)
      colours.children.push_back(numbers(figure.colours[row], across, 3));
  }
  node.set("curves", std::move(curves));
  return node;
}

}  // namespace dalab::host
