#include "editor.hpp"

#include <fmt/format.h>
#include <netcdf.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <utility>

namespace offline {

using namespace dalab;
namespace fs = std::filesystem;

namespace {

constexpr std::array valid_attributes{"valid_range", "valid_min", "valid_max"};

/// The longest run of integers that the type holds, and that has no mark of a missing value.
std::pair<double, double> usable_integers(int type, const NetcdfReader::Packing& packing) {
  const int bits = type == NC_BYTE || type == NC_UBYTE     ? 8
                   : type == NC_SHORT || type == NC_USHORT ? 16
                                                           : 32;
  const bool is_signed = packing.wrap == 0 && type != NC_UBYTE && type != NC_USHORT &&
                         type != NC_UINT && type != NC_UINT64;
  const double first = is_signed ? -std::ldexp(1, bits - 1) : 0;
  Vector walls{first - 1, first + std::ldexp(1, bits)};
  for (const double mark : packing.missing) {
    if (mark > walls[0] && mark < walls[1]) walls.push_back(mark);
  }
  std::ranges::sort(walls);
  std::pair<double, double> best;
  for (std::size_t i = 1; i < walls.size(); ++i) {
    if (walls[i] - walls[i - 1] - 2 > best.second - best.first)
      best = {walls[i - 1] + 1, walls[i] - 1};
  }
  return best;
}

double signed_form(double stored, double wrap) {
  return wrap > 0 && stored >= wrap / 2 ? stored - wrap : stored;
}

}  // namespace

Editor::Editor(const NetcdfReader& original, std::string path, Warn warn)
    : original_(original), path_(std::move(path)), warn_(warn) {
  fs::copy_file(original.path(), path_, fs::copy_options::overwrite_existing);
  fs::permissions(path_, fs::perms::owner_write, fs::perm_options::add);
  const std::scoped_lock lock(netcdf_mutex());
  std::size_t buffer = 1U << 16U;
  check(nc__open(fs::absolute(path_).c_str(), NC_WRITE, &buffer, &id_));
}

Editor::~Editor() {
  const std::scoped_lock lock(netcdf_mutex());
  if (id_ >= 0) nc_close(id_);
}

void Editor::check(int status) const {
  if (status != NC_NOERR)
    throw std::runtime_error(fmt::format("{}: cannot be written: {}", path_, nc_strerror(status)));
}

int Editor::id_of(const std::string& name) const {
  int variable = 0;
  check(nc_inq_varid(id_, name.c_str(), &variable));
  return variable;
}

void Editor::replace(const cf::FileField& field, std::size_t first, ConstMatrixView members) {
  Packing packing = original_.packing(field.name);
  const bool has_limits =
      packing.is_integer || std::isfinite(packing.least) || std::isfinite(packing.most);
  const auto [least, most] =
      std::ranges::minmax(members.flat().first(has_limits ? members.flat().size() : 1));
  const bool is_plain = !packing.is_integer && packing.factor == 1 && packing.offset == 0;

  const bool is_packed =
      packing.is_integer && !original_.numbers("scale_factor", field.name).empty();
  if (!is_packed) widen_valid_range(field.name, least, most, packing);
  const auto write_all = [&] {
    bool fits = true;
    for (std::size_t row = 0; fits && row < members.rows; ++row)
      fits = is_plain ? write_plain(field, first + row, members[row], packing)
                      : write(field, first + row, members[row], packing);
    return fits;
  };
  if (write_all()) return;
  if (is_packed) {
    packing = repack(field.name, packing, least, most);
    if (write_all()) return;
  }
  throw std::runtime_error(
      fmt::format("the analysis of '{}' is beyond what its type in {} can hold; give 'bounds', or "
                  "store it as float",
                  field.name, original_.path()));
}

// Outside its valid range a value would count as missing.
void Editor::widen_valid_range(const std::string& name, double least, double most,
                               Packing& packing) {
  if (least >= packing.least && most <= packing.most) return;
  warn_(
      fmt::format("the analysis of '{}' leaves the valid range that its file declares, so the copy "
                  "has a wider one; 'bounds' keep it within",
                  name));
  const auto stored = [&](double value) { return (value - packing.offset) / packing.factor; };
  const double low = std::min(stored(least), stored(most));
  const double high = std::max(stored(least), stored(most));
  const double margin = packing.is_integer ? 1 : 1e-6 * std::max(std::abs(low), std::abs(high));
  const std::scoped_lock lock(netcdf_mutex());
  const int variable = id_of(name);
  for (const std::string_view attribute : valid_attributes) {
    nc_type type = NC_NAT;
    std::size_t count = 0;
    std::array<double, 2> ends{};
    if (nc_inq_att(id_, variable, attribute.data(), &type, &count) != NC_NOERR || count < 1 ||
        count > 2 || nc_get_att_double(id_, variable, attribute.data(), ends.data()) != NC_NOERR)
      continue;
    if (attribute != "valid_max" && low < ends[0]) ends[0] = low - margin;
    if (attribute != "valid_min" && high > ends[count - 1]) ends[count - 1] = high + margin;
    check(nc_redef(id_));
    check(nc_put_att_double(id_, variable, attribute.data(), type, count, ends.data()));
    check(nc_enddef(id_));
  }
  packing.least = -(packing.most = HUGE_VAL);
}

// The whole variable is packed anew from the original, to a range that holds it and the analysis.
Editor::Packing Editor::repack(const std::string& name, const Packing& old, double least,
                               double most) {
  Vector values = original_.values(name);
  for (const double value : values) {
    least = std::fmin(least, value);
    most = std::fmax(most, value);
  }
  const std::scoped_lock lock(netcdf_mutex());
  const int variable = id_of(name);
  nc_type type = NC_NAT;
  nc_type real = NC_NAT;
  check(nc_inq_vartype(id_, variable, &type));
  check(nc_inq_atttype(id_, variable, "scale_factor", &real));
  if (real != NC_FLOAT) real = NC_DOUBLE;
  const auto rounded = [&](double value) {
    return real == NC_FLOAT ? static_cast<float>(value) : value;
  };
  const auto [lowest, highest] = usable_integers(type, old);
  // The margin leaves room for the rounding of the two attributes.
  const double margin = 1e-6 * std::max(std::abs(least), std::abs(most));
  Packing wider = old;
  wider.least = -(wider.most = HUGE_VAL);
  wider.factor = rounded((most - least + 2 * margin) / (highest - lowest - 2));
  wider.offset = rounded((least + most) / 2 - wider.factor * (lowest + highest) / 2);
  check(nc_redef(id_));
  for (const char* attribute : valid_attributes)
    nc_del_att(id_, variable, attribute);  // If it has it.
  check(nc_put_att_double(id_, variable, "scale_factor", real, 1, &wider.factor));
  check(nc_put_att_double(id_, variable, "add_offset", real, 1, &wider.offset));
  check(nc_enddef(id_));
  const auto mark = std::ranges::find_if(old.missing.rbegin(), old.missing.rend(),
                                         [](double each) { return std::isfinite(each); });
  for (double& value : values) {
    value = std::isnan(value) ? (mark == old.missing.rend() ? lowest : *mark)
                              : std::round((value - wider.offset) / wider.factor);
    value = signed_form(value, old.wrap);
  }
  check(nc_put_var_double(id_, variable, values.data()));
  warn_(
      fmt::format("the analysis of '{}' outgrows its packing, so the copy has a wider one", name));
  return wider;
}

void Editor::get(int variable, const NetcdfReader::Piece& piece, Vector& stored) const {
  stored.resize(piece.size);
  const std::scoped_lock lock(netcdf_mutex());
  check(nc_get_vara_double(id_, variable, piece.start.data(), piece.count.data(), stored.data()));
}

// Floats and doubles that are not packed. It holds NetCDF's lock only to hand over each piece.
bool Editor::write_plain(const cf::FileField& field, std::size_t place, ConstSpan values,
                         const Packing& packing) {
  std::unique_lock lock(netcdf_mutex());
  const int variable = id_of(field.name);
  nc_type type = NC_NAT;
  check(nc_inq_vartype(id_, variable, &type));
  lock.unlock();
  const std::span<const std::size_t> order = field.file_order();
  Vector stored;
  Vector checked;
  std::vector<float> singles;
  for (const NetcdfReader::Piece& piece : original_.pieces(field.name, field.member(place))) {
    checked.clear();
    if (order.empty()) {
      checked.assign(&values[piece.first], &values[piece.first] + piece.size);
    } else {
      get(variable, piece, stored);
      for (std::size_t i = 0; i < piece.size; ++i) {
        if (const std::size_t own = order[piece.first + i]; own != FieldGrid::masked)
          checked.push_back(stored[i] = values[own]);
      }
    }
    const ConstSpan all = order.empty() ? values.subspan(piece.first, piece.size) : stored;
    if (type == NC_FLOAT) {
      singles.assign(all.begin(), all.end());
      for (double& value : checked) value = static_cast<float>(value);
    }
    packing.unpack(checked);  // As a reader will, who must find none missing.
    if (!std::isfinite(sum(checked))) return false;
    lock.lock();
    check(type == NC_FLOAT ? nc_put_vara_float(id_, variable, piece.start.data(),
                                               piece.count.data(), singles.data())
                           : nc_put_vara_double(id_, variable, piece.start.data(),
                                                piece.count.data(), all.data()));
    lock.unlock();
  }
  return true;
}

bool Editor::write(const cf::FileField& field, std::size_t place, ConstSpan values,
                   const Packing& packing) {
  std::unique_lock lock(netcdf_mutex());
  const int variable = id_of(field.name);
  lock.unlock();

  // Rounding must not carry a value past the extremes, which may be the analysis's bounds. With
  // no integer between them, it goes toward the prior.
  const auto [least, most] = std::ranges::minmax(values);
  const auto pack = [&](double value) { return (value - packing.offset) / packing.factor; };
  const double lowest = std::ceil(std::min(pack(least), pack(most)) - 1e-6);
  const double highest = std::floor(std::max(pack(least), pack(most)) + 1e-6);
  const std::span<const std::size_t> order = field.file_order();
  Vector stored;
  for (const NetcdfReader::Piece& piece : original_.pieces(field.name, field.member(place))) {
    get(variable, piece, stored);
    for (std::size_t i = 0; i < stored.size(); ++i) {
      double& number = stored[i];
      const std::size_t own = order.empty() ? piece.first + i : order[piece.first + i];
      if (own == FieldGrid::masked || values[own] == packing.unpack(number)) continue;
      const double before = number < 0 ? number + packing.wrap : number;
      number = pack(values[own]);
      if (packing.is_integer)
        number = lowest <= highest ? std::clamp(std::round(number), lowest, highest)
                                   : std::clamp(before, highest, lowest);
      if ((packing.wrap > 0 && (number < 0 || number >= packing.wrap)) ||
          std::isnan(packing.unpack(number)))
        return false;
      number = signed_form(number, packing.wrap);
    }
    lock.lock();
    const int status =
        nc_put_vara_double(id_, variable, piece.start.data(), piece.count.data(), stored.data());
    lock.unlock();
    if (status == NC_ERANGE) return false;
    check(status);
  }
  return true;
}

void Editor::close() {
  const std::scoped_lock lock(netcdf_mutex());
  check(nc_close(std::exchange(id_, -1)));
}

}  // namespace offline
