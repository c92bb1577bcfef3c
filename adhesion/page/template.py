"""The page's markup. Whatever is put into it is escaped, and it may load nothing from anywhere."""

TEMPLATE = """\
{% macro table(rows) %}
<div class="wide"><table>
<tr>{% for cell in rows[0] %}<th>{{ cell }}</th>{% endfor %}</tr>
{% for row in rows[1:] %}
<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}
</table></div>
{% endmacro %}
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Results of adhesion</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 64em; margin: 0 auto; padding: 1em 1.5em 4em; }
h2 { margin: 2.2em 0 0.2em; padding-top: 0.6em; border-top: 1px solid #ccc; }
h3 { margin: 1.4em 0 0.3em; font-size: 1.05em; }
a { color: #0072b2; }
p { margin: 0.5em 0; overflow-wrap: anywhere; }
nav ul { columns: 26em; padding-left: 1.2em; }
figure { margin: 1em 0; break-inside: avoid; }
img { max-width: 100%; }
table { border-collapse: collapse; margin: 0.6em 0; font-size: 0.9em; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.8em; text-align: left; white-space: nowrap; }
th { border-bottom: 1px solid #888; }
tr:nth-child(even) { background: #f4f4f4; }
summary { cursor: pointer; }
.wide { overflow-x: auto; }
.aside, figcaption { color: #666; font-size: 0.9em; }
.doubt { border-left: 4px solid #d55e00; background: #fdf3ec; padding: 0.4em 0.8em; }
</style>
</head>
<body>
<h1>Results</h1>
<p class="aside">Computed by adhesion {{ version }}. The files that are named here lie beside this page.</p>
<nav><ul>
{% for section in sections %}
<li><a href="#study-{{ loop.index }}">{{ section.title or section.name }}</a></li>
{% endfor %}
<li><a href="#methods">Methods</a></li>
</ul></nav>
{% for section in sections %}
<section id="study-{{ loop.index }}">
<h2>{{ section.title or section.name }}</h2>
<p style="white-space: pre-line">{{ section.description }}</p>
{% for doubt in section.doubts %}
<p class="doubt">Warning: {{ doubt }}</p>
{% endfor %}
{% for part in section.parts %}
{% if section.parts | length > 1 %}
<h3>{{ part.stage }}</h3>
{% endif %}
<p>{{ part.findings | join(" ") }}</p>
{% for rows in part.estimates %}{{ table(rows) }}{% endfor %}
{% if part.verdict %}
<p{% if not part.is_good %} class="doubt"{% endif %}>{{ part.verdict }}</p>
{% endif %}
{% for warning in part.warnings %}
<p class="doubt">Warning: {{ warning }}</p>
{% endfor %}
{% for figure in part.figures %}
<figure>
<img src="data:image/png;base64,{{ figure.content }}" width="{{ figure.width }}" alt="{{ figure.name }}">
<figcaption>{{ figure.name }}{% if part.file %}, from {{ part.file }}{% endif %}</figcaption>
</figure>
{% endfor %}
{% for each in part.tables %}
<details>
<summary>{{ each.name }} <span class="aside">({{ each.extent }})</span></summary>
{{ table(each.rows) }}
</details>
{% endfor %}
{% endfor %}
</section>
{% endfor %}
<section id="methods">
<h2>Methods</h2>
<p>{{ citation }}</p>
{% for section in sections if section.methods %}
<p><strong>{{ section.title or section.name }}.</strong> {{ section.methods }}</p>
{% endfor %}
</section>
</body>
</html>
"""
