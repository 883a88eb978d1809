--
-- PostgreSQL database dump
--

\restrict EUaRQtEnOQUJs8KYF1FKIT3XtI2cYcvjilcBdrrOAWaenHcouYDLvQGk4RhztC2

-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: sparql_obda; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA sparql_obda;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: completed_edges_0; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.completed_edges_0 (
    p bigint,
    s bigint,
    o bigint,
    g bigint
);


--
-- Name: completed_edges_1; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.completed_edges_1 (
    p bigint,
    s bigint,
    o bigint,
    g bigint
);


--
-- Name: completed_figures; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.completed_figures (
    p bigint,
    zone integer,
    n bigint,
    subjects bigint,
    objects bigint,
    s_types integer,
    o_types integer
);


--
-- Name: completed_links; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.completed_links (
    p bigint,
    s bigint,
    o bigint,
    direction bigint,
    n bigint
);


--
-- Name: completed_members; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.completed_members (
    p bigint,
    s bigint,
    g bigint
);


--
-- Name: completed_names; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.completed_names (
    p bigint,
    name text,
    place bigint
);


--
-- Name: costs; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.costs (
    name text NOT NULL,
    microseconds double precision NOT NULL
);


--
-- Name: counts; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.counts (
    p bigint NOT NULL,
    class_id bigint NOT NULL,
    zone bigint NOT NULL,
    s_type bigint NOT NULL,
    o_type bigint NOT NULL,
    n bigint NOT NULL
);


--
-- Name: edges; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.edges (
    s bigint NOT NULL,
    p bigint NOT NULL,
    o bigint NOT NULL,
    g bigint NOT NULL
);


--
-- Name: edges_22; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.edges_22 (
    s bigint NOT NULL,
    o bigint NOT NULL,
    g bigint NOT NULL
);


--
-- Name: edges_5; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.edges_5 (
    s bigint NOT NULL,
    o bigint NOT NULL,
    g bigint NOT NULL
);


--
-- Name: graphs; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.graphs (
    g bigint NOT NULL
);


--
-- Name: kind_edges; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.kind_edges (
    p bigint NOT NULL,
    s_kind bigint NOT NULL,
    o_kind bigint NOT NULL,
    n bigint NOT NULL
);


--
-- Name: kind_features; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.kind_features (
    feature bigint NOT NULL,
    kind bigint NOT NULL,
    n bigint NOT NULL
);


--
-- Name: kind_triangles; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.kind_triangles (
    ab bigint NOT NULL,
    bc bigint NOT NULL,
    ac bigint NOT NULL,
    corner bigint NOT NULL,
    kind bigint NOT NULL,
    n bigint NOT NULL
);


--
-- Name: kinds; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.kinds (
    kind bigint NOT NULL,
    signature bigint NOT NULL
);


--
-- Name: members; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.members (
    s bigint NOT NULL,
    o bigint NOT NULL,
    g bigint NOT NULL
);


--
-- Name: meta; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.meta (
    name text NOT NULL,
    value bigint NOT NULL
);


--
-- Name: nodes; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.nodes (
    id bigint NOT NULL,
    kind integer NOT NULL
);


--
-- Name: partitions; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.partitions (
    p bigint NOT NULL
);


--
-- Name: prefixes; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.prefixes (
    prefix text NOT NULL,
    iri text NOT NULL
);


--
-- Name: terms; Type: TABLE; Schema: sparql_obda; Owner: -
--

CREATE TABLE sparql_obda.terms (
    id bigint NOT NULL,
    type smallint NOT NULL,
    lex text NOT NULL COLLATE pg_catalog."C",
    tag text NOT NULL COLLATE pg_catalog."C",
    as_integer numeric,
    as_scaled numeric,
    as_double double precision,
    sort_key text
);


--
-- Data for Name: completed_edges_0; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--



--
-- Data for Name: completed_edges_1; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.completed_edges_1 VALUES (5, 6, -1, 0);
INSERT INTO sparql_obda.completed_edges_1 VALUES (5, 8, -1, 0);
INSERT INTO sparql_obda.completed_edges_1 VALUES (5, 8, 31, 0);
INSERT INTO sparql_obda.completed_edges_1 VALUES (5, 12, -1, 50);
INSERT INTO sparql_obda.completed_edges_1 VALUES (5, 12, 31, 50);
INSERT INTO sparql_obda.completed_edges_1 VALUES (5, 52, -1, 0);
INSERT INTO sparql_obda.completed_edges_1 VALUES (5, 52, 53, 0);


--
-- Data for Name: completed_figures; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.completed_figures VALUES (1, 0, 11, 11, 1, 3, 0);
INSERT INTO sparql_obda.completed_figures VALUES (1, 1, 6, 6, 1, 1, 0);
INSERT INTO sparql_obda.completed_figures VALUES (1, 4, 4, 4, 1, 1, 0);
INSERT INTO sparql_obda.completed_figures VALUES (2, 0, 1, 1, 1, 0, 0);
INSERT INTO sparql_obda.completed_figures VALUES (2, 1, 1, 1, 1, 0, 0);
INSERT INTO sparql_obda.completed_figures VALUES (3, 0, 3, 3, 1, 1, 0);
INSERT INTO sparql_obda.completed_figures VALUES (3, 1, 1, 1, 1, 1, 0);
INSERT INTO sparql_obda.completed_figures VALUES (4, 0, 3, 3, 1, 1, 0);
INSERT INTO sparql_obda.completed_figures VALUES (4, 1, 1, 1, 1, 1, 0);
INSERT INTO sparql_obda.completed_figures VALUES (5, 0, 5, 3, 3, 1, 1);
INSERT INTO sparql_obda.completed_figures VALUES (5, 1, 2, 1, 2, 1, 1);


--
-- Data for Name: completed_links; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.completed_links VALUES (1, 0, 0, 0, 19);
INSERT INTO sparql_obda.completed_links VALUES (4, 0, 0, 0, 4);
INSERT INTO sparql_obda.completed_links VALUES (3, 0, 0, 0, 4);
INSERT INTO sparql_obda.completed_links VALUES (5, 0, -1, 1, 4);
INSERT INTO sparql_obda.completed_links VALUES (2, -1, 0, 2, 2);
INSERT INTO sparql_obda.completed_links VALUES (5, 0, 0, 0, 3);
INSERT INTO sparql_obda.completed_links VALUES (1, -1, 0, 2, 2);


--
-- Data for Name: completed_members; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.completed_members VALUES (1, -1, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, -1, 50);
INSERT INTO sparql_obda.completed_members VALUES (1, 6, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 8, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 9, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 9, -1);
INSERT INTO sparql_obda.completed_members VALUES (1, 10, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 10, -1);
INSERT INTO sparql_obda.completed_members VALUES (1, 11, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 12, 50);
INSERT INTO sparql_obda.completed_members VALUES (1, 13, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 13, 50);
INSERT INTO sparql_obda.completed_members VALUES (1, 14, -1);
INSERT INTO sparql_obda.completed_members VALUES (1, 14, 50);
INSERT INTO sparql_obda.completed_members VALUES (1, 31, 50);
INSERT INTO sparql_obda.completed_members VALUES (1, 31, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 49, 50);
INSERT INTO sparql_obda.completed_members VALUES (1, 49, -1);
INSERT INTO sparql_obda.completed_members VALUES (1, 52, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 53, 0);
INSERT INTO sparql_obda.completed_members VALUES (1, 1099511627783, 0);
INSERT INTO sparql_obda.completed_members VALUES (2, -1, 0);
INSERT INTO sparql_obda.completed_members VALUES (2, -1, 50);
INSERT INTO sparql_obda.completed_members VALUES (3, 6, 0);
INSERT INTO sparql_obda.completed_members VALUES (3, 8, 0);
INSERT INTO sparql_obda.completed_members VALUES (3, 12, 50);
INSERT INTO sparql_obda.completed_members VALUES (3, 52, 0);
INSERT INTO sparql_obda.completed_members VALUES (4, 6, 0);
INSERT INTO sparql_obda.completed_members VALUES (4, 8, 0);
INSERT INTO sparql_obda.completed_members VALUES (4, 12, 50);
INSERT INTO sparql_obda.completed_members VALUES (4, 52, 0);


--
-- Data for Name: completed_names; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.completed_names VALUES (1, '*', NULL);
INSERT INTO sparql_obda.completed_names VALUES (2, 'http://example.org/Course', NULL);
INSERT INTO sparql_obda.completed_names VALUES (3, 'http://example.org/Person', NULL);
INSERT INTO sparql_obda.completed_names VALUES (4, 'http://example.org/Student', NULL);
INSERT INTO sparql_obda.completed_names VALUES (5, 'http://example.org/takes', 1);


--
-- Data for Name: costs; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.costs VALUES ('statement', 482.5059986615088);
INSERT INTO sparql_obda.costs VALUES ('branch', 72.61633375795402);
INSERT INTO sparql_obda.costs VALUES ('scan', 0.08802189000562066);
INSERT INTO sparql_obda.costs VALUES ('join', 0.1312793071915701);
INSERT INTO sparql_obda.costs VALUES ('unique', 0.5163964322148078);
INSERT INTO sparql_obda.costs VALUES ('materialise', 0.437597690638567);
INSERT INTO sparql_obda.costs VALUES ('probe', 2.4183500499930233);
INSERT INTO sparql_obda.costs VALUES ('decode', 1.2639301522136117);
INSERT INTO sparql_obda.costs VALUES ('ordering', 0.1);


--
-- Data for Name: counts; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.counts VALUES (21, 0, 0, 1, 2, 1);
INSERT INTO sparql_obda.counts VALUES (15, 0, 0, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (22, 0, 0, 0, 5, 4);
INSERT INTO sparql_obda.counts VALUES (23, 0, 0, 0, 9, 2);
INSERT INTO sparql_obda.counts VALUES (18, 0, 0, 1, 0, 1);
INSERT INTO sparql_obda.counts VALUES (22, 0, 0, 0, 7, 1);
INSERT INTO sparql_obda.counts VALUES (4, 0, 1, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (5, 0, 1, 0, 0, 2);
INSERT INTO sparql_obda.counts VALUES (1, 26, 0, 1, 0, 1);
INSERT INTO sparql_obda.counts VALUES (24, 0, 0, 0, 2, 1);
INSERT INTO sparql_obda.counts VALUES (15, 0, 0, 0, 1, 1);
INSERT INTO sparql_obda.counts VALUES (22, 0, 0, 0, 6, 1);
INSERT INTO sparql_obda.counts VALUES (1, 28, 0, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (20, 0, 0, 0, 1, 1);
INSERT INTO sparql_obda.counts VALUES (5, 0, 0, 0, 0, 2);
INSERT INTO sparql_obda.counts VALUES (23, 0, 0, 0, 10, 1);
INSERT INTO sparql_obda.counts VALUES (1, 29, 0, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (4, 0, 0, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (21, 0, 0, 0, 3, 1);
INSERT INTO sparql_obda.counts VALUES (20, 0, 0, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (1, 2, 0, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (24, 0, 0, 0, 4, 1);
INSERT INTO sparql_obda.counts VALUES (19, 0, 0, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (21, 0, 0, 0, 2, 2);
INSERT INTO sparql_obda.counts VALUES (17, 0, 0, 1, 0, 1);
INSERT INTO sparql_obda.counts VALUES (22, 0, 0, 0, 8, 1);
INSERT INTO sparql_obda.counts VALUES (24, 0, 0, 0, 11, 2);
INSERT INTO sparql_obda.counts VALUES (5, 0, 2, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (5, 0, 3, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (5, 0, 4, 0, 0, 4);
INSERT INTO sparql_obda.counts VALUES (4, 0, 0, 0, 0, 1);
INSERT INTO sparql_obda.counts VALUES (21, 0, 0, 0, 2, 1);
INSERT INTO sparql_obda.counts VALUES (21, 0, 0, 0, 2, -1);


--
-- Data for Name: edges; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.edges VALUES (8, 4, 31, 0);
INSERT INTO sparql_obda.edges VALUES (12, 4, 31, 50);
INSERT INTO sparql_obda.edges VALUES (52, 4, 53, 0);
INSERT INTO sparql_obda.edges VALUES (2, 15, 25, 0);
INSERT INTO sparql_obda.edges VALUES (2, 15, 1099511627779, 0);
INSERT INTO sparql_obda.edges VALUES (1099511627779, 17, 4, 0);
INSERT INTO sparql_obda.edges VALUES (1099511627779, 18, 27, 0);
INSERT INTO sparql_obda.edges VALUES (4, 19, 2, 0);
INSERT INTO sparql_obda.edges VALUES (6, 20, 8, 0);
INSERT INTO sparql_obda.edges VALUES (6, 20, 1099511627783, 0);
INSERT INTO sparql_obda.edges VALUES (8, 21, 2199023255584, 0);
INSERT INTO sparql_obda.edges VALUES (8, 21, 2199023255586, 0);
INSERT INTO sparql_obda.edges VALUES (8, 21, 3298534883361, 0);
INSERT INTO sparql_obda.edges VALUES (1099511627783, 21, 2199023255582, 0);
INSERT INTO sparql_obda.edges VALUES (11, 23, 9895604650026, 0);
INSERT INTO sparql_obda.edges VALUES (11, 23, 9895604650027, 0);
INSERT INTO sparql_obda.edges VALUES (11, 23, 10995116277804, 0);
INSERT INTO sparql_obda.edges VALUES (11, 24, 2199023255600, 0);
INSERT INTO sparql_obda.edges VALUES (11, 24, 4398046511149, 0);
INSERT INTO sparql_obda.edges VALUES (11, 24, 12094627905582, 0);
INSERT INTO sparql_obda.edges VALUES (11, 24, 12094627905583, 0);


--
-- Data for Name: edges_22; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.edges_22 VALUES (11, 5497558138915, 0);
INSERT INTO sparql_obda.edges_22 VALUES (11, 5497558138916, 0);
INSERT INTO sparql_obda.edges_22 VALUES (11, 5497558138917, 0);
INSERT INTO sparql_obda.edges_22 VALUES (11, 5497558138921, 0);
INSERT INTO sparql_obda.edges_22 VALUES (11, 6597069766694, 0);
INSERT INTO sparql_obda.edges_22 VALUES (11, 7696581394472, 0);
INSERT INTO sparql_obda.edges_22 VALUES (11, 8796093022247, 0);


--
-- Data for Name: edges_5; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.edges_5 VALUES (9, 10, 0);
INSERT INTO sparql_obda.edges_5 VALUES (9, 13, -1);
INSERT INTO sparql_obda.edges_5 VALUES (10, 13, 0);
INSERT INTO sparql_obda.edges_5 VALUES (13, 14, 50);
INSERT INTO sparql_obda.edges_5 VALUES (14, 49, 50);
INSERT INTO sparql_obda.edges_5 VALUES (13, 49, -51);
INSERT INTO sparql_obda.edges_5 VALUES (9, 14, -4611686018427387904);
INSERT INTO sparql_obda.edges_5 VALUES (9, 49, -4611686018427387904);
INSERT INTO sparql_obda.edges_5 VALUES (10, 14, -4611686018427387904);
INSERT INTO sparql_obda.edges_5 VALUES (10, 49, -4611686018427387904);


--
-- Data for Name: graphs; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.graphs VALUES (50);
INSERT INTO sparql_obda.graphs VALUES (51);


--
-- Data for Name: kind_edges; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.kind_edges VALUES (4, 32, 34, 1);
INSERT INTO sparql_obda.kind_edges VALUES (4, 38, 34, 1);
INSERT INTO sparql_obda.kind_edges VALUES (5, 35, 33, 3);
INSERT INTO sparql_obda.kind_edges VALUES (5, 35, 35, 3);
INSERT INTO sparql_obda.kind_edges VALUES (5, 36, 33, 1);
INSERT INTO sparql_obda.kind_edges VALUES (5, 36, 35, 3);
INSERT INTO sparql_obda.kind_edges VALUES (15, 42, 41, 1);
INSERT INTO sparql_obda.kind_edges VALUES (15, 42, 44, 1);
INSERT INTO sparql_obda.kind_edges VALUES (17, 44, 45, 1);
INSERT INTO sparql_obda.kind_edges VALUES (18, 44, 39, 1);
INSERT INTO sparql_obda.kind_edges VALUES (19, 45, 42, 1);
INSERT INTO sparql_obda.kind_edges VALUES (20, 43, 32, 1);
INSERT INTO sparql_obda.kind_edges VALUES (20, 43, 37, 1);
INSERT INTO sparql_obda.kind_edges VALUES (21, 32, 2, 2);
INSERT INTO sparql_obda.kind_edges VALUES (21, 37, 2, 1);
INSERT INTO sparql_obda.kind_edges VALUES (24, 40, 11, 2);
INSERT INTO sparql_obda.kind_edges VALUES (22, 40, 8, 1);
INSERT INTO sparql_obda.kind_edges VALUES (23, 40, 10, 1);
INSERT INTO sparql_obda.kind_edges VALUES (23, 40, 9, 2);
INSERT INTO sparql_obda.kind_edges VALUES (21, 32, 3, 1);
INSERT INTO sparql_obda.kind_edges VALUES (22, 40, 6, 1);
INSERT INTO sparql_obda.kind_edges VALUES (22, 40, 7, 1);
INSERT INTO sparql_obda.kind_edges VALUES (24, 40, 4, 1);
INSERT INTO sparql_obda.kind_edges VALUES (24, 40, 2, 1);
INSERT INTO sparql_obda.kind_edges VALUES (22, 40, 5, 4);
INSERT INTO sparql_obda.kind_edges VALUES (4, 38, 34, 1);
INSERT INTO sparql_obda.kind_edges VALUES (21, 16, 2, 1);
INSERT INTO sparql_obda.kind_edges VALUES (21, 16, 2, -1);


--
-- Data for Name: kind_features; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.kind_features VALUES (21, 36, 1);
INSERT INTO sparql_obda.kind_features VALUES (17, 38, 1);
INSERT INTO sparql_obda.kind_features VALUES (22, 33, 1);
INSERT INTO sparql_obda.kind_features VALUES (62, 44, 1);
INSERT INTO sparql_obda.kind_features VALUES (81, 43, 1);
INSERT INTO sparql_obda.kind_features VALUES (73, 44, 1);
INSERT INTO sparql_obda.kind_features VALUES (8, 43, 1);
INSERT INTO sparql_obda.kind_features VALUES (97, 40, 1);
INSERT INTO sparql_obda.kind_features VALUES (104, 44, 1);
INSERT INTO sparql_obda.kind_features VALUES (18, 34, 1);
INSERT INTO sparql_obda.kind_features VALUES (85, 32, 1);
INSERT INTO sparql_obda.kind_features VALUES (78, 42, 1);
INSERT INTO sparql_obda.kind_features VALUES (82, 32, 1);
INSERT INTO sparql_obda.kind_features VALUES (85, 37, 1);
INSERT INTO sparql_obda.kind_features VALUES (22, 35, 3);
INSERT INTO sparql_obda.kind_features VALUES (61, 42, 1);
INSERT INTO sparql_obda.kind_features VALUES (62, 41, 1);
INSERT INTO sparql_obda.kind_features VALUES (89, 40, 1);
INSERT INTO sparql_obda.kind_features VALUES (21, 35, 3);
INSERT INTO sparql_obda.kind_features VALUES (74, 39, 1);
INSERT INTO sparql_obda.kind_features VALUES (69, 44, 1);
INSERT INTO sparql_obda.kind_features VALUES (77, 45, 1);
INSERT INTO sparql_obda.kind_features VALUES (17, 32, 1);
INSERT INTO sparql_obda.kind_features VALUES (93, 40, 1);
INSERT INTO sparql_obda.kind_features VALUES (116, 46, 1);
INSERT INTO sparql_obda.kind_features VALUES (70, 45, 1);
INSERT INTO sparql_obda.kind_features VALUES (82, 37, 1);
INSERT INTO sparql_obda.kind_features VALUES (112, 45, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 42, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 36, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 34, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 41, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 40, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 46, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 43, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 37, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 32, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 33, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 35, 3);
INSERT INTO sparql_obda.kind_features VALUES (-1, 45, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 38, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 39, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 44, 1);
INSERT INTO sparql_obda.kind_features VALUES (63, 0, 0);
INSERT INTO sparql_obda.kind_features VALUES (79, 0, 0);
INSERT INTO sparql_obda.kind_features VALUES (87, 0, 4);
INSERT INTO sparql_obda.kind_features VALUES (71, 0, 0);
INSERT INTO sparql_obda.kind_features VALUES (19, 0, 0);
INSERT INTO sparql_obda.kind_features VALUES (99, 0, 4);
INSERT INTO sparql_obda.kind_features VALUES (83, 0, 0);
INSERT INTO sparql_obda.kind_features VALUES (75, 0, 0);
INSERT INTO sparql_obda.kind_features VALUES (95, 0, 3);
INSERT INTO sparql_obda.kind_features VALUES (7, 0, 0);
INSERT INTO sparql_obda.kind_features VALUES (23, 0, 0);
INSERT INTO sparql_obda.kind_features VALUES (91, 0, 7);
INSERT INTO sparql_obda.kind_features VALUES (63, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (79, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (87, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (71, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (19, 1, 2);
INSERT INTO sparql_obda.kind_features VALUES (99, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (83, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (75, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (95, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (7, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (23, 1, 4);
INSERT INTO sparql_obda.kind_features VALUES (91, 1, 1);
INSERT INTO sparql_obda.kind_features VALUES (85, 16, 1);
INSERT INTO sparql_obda.kind_features VALUES (18, 34, 1);
INSERT INTO sparql_obda.kind_features VALUES (17, 38, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 38, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 16, 1);
INSERT INTO sparql_obda.kind_features VALUES (-1, 34, 1);
INSERT INTO sparql_obda.kind_features VALUES (85, 16, -1);


--
-- Data for Name: kind_triangles; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.kind_triangles VALUES (21, 21, 21, 1, 35, 10);
INSERT INTO sparql_obda.kind_triangles VALUES (21, 21, 21, 2, 35, 4);
INSERT INTO sparql_obda.kind_triangles VALUES (77, 61, 70, 1, 42, 1);
INSERT INTO sparql_obda.kind_triangles VALUES (21, 21, 21, 0, 35, 4);
INSERT INTO sparql_obda.kind_triangles VALUES (21, 21, 21, 0, 36, 6);
INSERT INTO sparql_obda.kind_triangles VALUES (77, 61, 70, 0, 45, 1);
INSERT INTO sparql_obda.kind_triangles VALUES (21, 21, 21, 2, 33, 6);
INSERT INTO sparql_obda.kind_triangles VALUES (77, 61, 70, 2, 44, 1);
INSERT INTO sparql_obda.kind_triangles VALUES (17, 0, 0, 0, 38, 1);
INSERT INTO sparql_obda.kind_triangles VALUES (17, 0, 0, 1, 34, 1);


--
-- Data for Name: kinds; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.kinds VALUES (32, 199622343008938189);
INSERT INTO sparql_obda.kinds VALUES (33, 226899426912989769);
INSERT INTO sparql_obda.kinds VALUES (34, 342176093407407204);
INSERT INTO sparql_obda.kinds VALUES (35, 874625991575651808);
INSERT INTO sparql_obda.kinds VALUES (36, 1082359689029859241);
INSERT INTO sparql_obda.kinds VALUES (37, 1195453552068006493);
INSERT INTO sparql_obda.kinds VALUES (38, 1320163671551867536);
INSERT INTO sparql_obda.kinds VALUES (39, 1468414779394539025);
INSERT INTO sparql_obda.kinds VALUES (40, 2047018521468252864);
INSERT INTO sparql_obda.kinds VALUES (41, 2364328804631508100);
INSERT INTO sparql_obda.kinds VALUES (42, 3292061918575879492);
INSERT INTO sparql_obda.kinds VALUES (43, 1297855059280373257);
INSERT INTO sparql_obda.kinds VALUES (44, 2615771233202812624);
INSERT INTO sparql_obda.kinds VALUES (45, 3129819020614009921);
INSERT INTO sparql_obda.kinds VALUES (46, 1311089890242928896);


--
-- Data for Name: members; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.members VALUES (6, 2, 0);
INSERT INTO sparql_obda.members VALUES (1099511627779, 26, 0);
INSERT INTO sparql_obda.members VALUES (4, 28, 0);
INSERT INTO sparql_obda.members VALUES (5, 29, 0);


--
-- Data for Name: meta; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.meta VALUES ('format', 1);
INSERT INTO sparql_obda.meta VALUES ('version', 2625318122979157050);
INSERT INTO sparql_obda.meta VALUES ('ontology_version', 3293246830764185024);
INSERT INTO sparql_obda.meta VALUES ('next_id', 56);
INSERT INTO sparql_obda.meta VALUES ('rules', 1);
INSERT INTO sparql_obda.meta VALUES ('drift', 3);
INSERT INTO sparql_obda.meta VALUES ('changes', 6);
INSERT INTO sparql_obda.meta VALUES ('completion', 1);


--
-- Data for Name: nodes; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.nodes VALUES (2, 42);
INSERT INTO sparql_obda.nodes VALUES (4, 45);
INSERT INTO sparql_obda.nodes VALUES (5, 46);
INSERT INTO sparql_obda.nodes VALUES (6, 43);
INSERT INTO sparql_obda.nodes VALUES (8, 32);
INSERT INTO sparql_obda.nodes VALUES (9, 36);
INSERT INTO sparql_obda.nodes VALUES (10, 35);
INSERT INTO sparql_obda.nodes VALUES (11, 40);
INSERT INTO sparql_obda.nodes VALUES (12, 38);
INSERT INTO sparql_obda.nodes VALUES (13, 35);
INSERT INTO sparql_obda.nodes VALUES (14, 35);
INSERT INTO sparql_obda.nodes VALUES (25, 41);
INSERT INTO sparql_obda.nodes VALUES (27, 39);
INSERT INTO sparql_obda.nodes VALUES (31, 34);
INSERT INTO sparql_obda.nodes VALUES (49, 33);
INSERT INTO sparql_obda.nodes VALUES (1099511627779, 44);
INSERT INTO sparql_obda.nodes VALUES (1099511627783, 37);
INSERT INTO sparql_obda.nodes VALUES (52, 38);
INSERT INTO sparql_obda.nodes VALUES (53, 34);
INSERT INTO sparql_obda.nodes VALUES (54, 16);


--
-- Data for Name: partitions; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.partitions VALUES (1);
INSERT INTO sparql_obda.partitions VALUES (22);
INSERT INTO sparql_obda.partitions VALUES (5);


--
-- Data for Name: prefixes; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.prefixes VALUES ('', 'http://example.org/');
INSERT INTO sparql_obda.prefixes VALUES ('owl', 'http://www.w3.org/2002/07/owl#');
INSERT INTO sparql_obda.prefixes VALUES ('rdfs', 'http://www.w3.org/2000/01/rdf-schema#');
INSERT INTO sparql_obda.prefixes VALUES ('xsd', 'http://www.w3.org/2001/XMLSchema#');


--
-- Data for Name: terms; Type: TABLE DATA; Schema: sparql_obda; Owner: -
--

INSERT INTO sparql_obda.terms VALUES (1, 0, 'http://www.w3.org/1999/02/22-rdf-syntax-ns#type', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (2, 0, 'http://example.org/Student', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (4, 0, 'http://example.org/takes', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (5, 0, 'http://example.org/within', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (6, 0, 'http://example.org/ann', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (8, 0, 'http://example.org/bob', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (9, 0, 'http://example.org/room', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (10, 0, 'http://example.org/floor', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (11, 0, 'http://example.org/sample', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (12, 0, 'http://example.org/cem', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (13, 0, 'http://example.org/house', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (14, 0, 'http://example.org/town', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (15, 0, 'http://www.w3.org/2000/01/rdf-schema#subClassOf', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (17, 0, 'http://www.w3.org/2002/07/owl#onProperty', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (18, 0, 'http://www.w3.org/2002/07/owl#someValuesFrom', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (19, 0, 'http://www.w3.org/2000/01/rdf-schema#domain', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (20, 0, 'http://example.org/knows', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (21, 0, 'http://example.org/name', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (22, 0, 'http://example.org/number', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (23, 0, 'http://example.org/time', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (24, 0, 'http://example.org/other', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (25, 0, 'http://example.org/Person', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (26, 0, 'http://www.w3.org/2002/07/owl#Restriction', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (27, 0, 'http://example.org/Course', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (28, 0, 'http://www.w3.org/2002/07/owl#ObjectProperty', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (29, 0, 'http://www.w3.org/2002/07/owl#TransitiveProperty', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (31, 0, 'http://example.org/logic', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (49, 0, 'http://example.org/land', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (50, 0, 'http://example.org/notes', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (1099511627779, 1, 'b25e3fc1ff6164008_aa34e433565298f9e390b0269370ccfd', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (1099511627783, 1, 'b25e3fc1ff6164008_e64e71809e6dc0e66e79249dead1bb3c', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (2199023255582, 2, 'no name', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (2199023255584, 2, 'Bob', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (2199023255586, 2, 'it''s "quoted",
\ and 😀', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (2199023255600, 2, '', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (3298534883361, 3, 'Боб', 'ru', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (4398046511149, 4, 'true', 'http://www.w3.org/2001/XMLSchema#boolean', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (5497558138915, 5, '7', 'http://www.w3.org/2001/XMLSchema#integer', 7, 7000000000000000000, 7, '35000000007');
INSERT INTO sparql_obda.terms VALUES (5497558138916, 5, '01', 'http://www.w3.org/2001/XMLSchema#integer', 1, 1000000000000000000, 1, '35000000001');
INSERT INTO sparql_obda.terms VALUES (5497558138917, 5, '3', 'http://www.w3.org/2001/XMLSchema#byte', 3, 3000000000000000000, 3, '35000000003');
INSERT INTO sparql_obda.terms VALUES (5497558138921, 5, '123456789012345678901234567890123456789012345', 'http://www.w3.org/2001/XMLSchema#integer', NULL, NULL, 1.2345678901234567e+44, '3500000044123456789012345678901234567890123456789012345');
INSERT INTO sparql_obda.terms VALUES (6597069766694, 6, '2.50', 'http://www.w3.org/2001/XMLSchema#decimal', NULL, 2500000000000000000, 2.5, '350000000025');
INSERT INTO sparql_obda.terms VALUES (7696581394472, 7, '0.5', 'http://www.w3.org/2001/XMLSchema#float', NULL, NULL, 0.5, '34999999995');
INSERT INTO sparql_obda.terms VALUES (8796093022247, 8, '-1e3', 'http://www.w3.org/2001/XMLSchema#double', NULL, NULL, -1000, '14999999968~');
INSERT INTO sparql_obda.terms VALUES (9895604650026, 9, '2024-02-29T12:00:00+01:00', 'http://www.w3.org/2001/XMLSchema#dateTime', NULL, 1709204400000000000000000000, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (9895604650027, 9, '1969-07-20T20:17:40.5Z', 'http://www.w3.org/2001/XMLSchema#dateTime', NULL, -14182939500000000000000000, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (10995116277804, 10, '2020-01-01', 'http://www.w3.org/2001/XMLSchema#date', NULL, 1577836800000000000000000000, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (12094627905582, 11, 'x', 'http://www.w3.org/2001/XMLSchema#integer', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (12094627905583, 11, '5 kg', 'http://example.org/weight', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (51, 0, 'http://example.org/empty', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (52, 0, 'http://example.org/dan', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (53, 0, 'http://example.org/art', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (54, 0, 'http://example.org/gone', '', NULL, NULL, NULL, NULL);
INSERT INTO sparql_obda.terms VALUES (2199023255607, 2, 'gone', '', NULL, NULL, NULL, NULL);


--
-- Name: completed_edges_0_p_o_s_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX completed_edges_0_p_o_s_g_idx ON sparql_obda.completed_edges_0 USING btree (p, o, s, g);


--
-- Name: completed_edges_0_p_s_o_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX completed_edges_0_p_s_o_g_idx ON sparql_obda.completed_edges_0 USING btree (p, s, o, g);


--
-- Name: completed_edges_1_p_o_s_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX completed_edges_1_p_o_s_g_idx ON sparql_obda.completed_edges_1 USING btree (p, o, s, g);


--
-- Name: completed_edges_1_p_s_o_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX completed_edges_1_p_s_o_g_idx ON sparql_obda.completed_edges_1 USING btree (p, s, o, g);


--
-- Name: completed_members_p_s_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX completed_members_p_s_g_idx ON sparql_obda.completed_members USING btree (p, s, g);


--
-- Name: edges_22_o_s_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX edges_22_o_s_g_idx ON sparql_obda.edges_22 USING btree (o, s, g);


--
-- Name: edges_22_s_o_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX edges_22_s_o_g_idx ON sparql_obda.edges_22 USING btree (s, o, g);


--
-- Name: edges_5_o_s_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX edges_5_o_s_g_idx ON sparql_obda.edges_5 USING btree (o, s, g);


--
-- Name: edges_5_s_o_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX edges_5_s_o_g_idx ON sparql_obda.edges_5 USING btree (s, o, g);


--
-- Name: edges_p_o_s_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX edges_p_o_s_g_idx ON sparql_obda.edges USING btree (p, o, s, g);


--
-- Name: edges_p_s_o_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX edges_p_s_o_g_idx ON sparql_obda.edges USING btree (p, s, o, g);


--
-- Name: graphs_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX graphs_g_idx ON sparql_obda.graphs USING btree (g);


--
-- Name: members_o_s_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX members_o_s_g_idx ON sparql_obda.members USING btree (o, s, g);


--
-- Name: members_s_o_g_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX members_s_o_g_idx ON sparql_obda.members USING btree (s, o, g);


--
-- Name: nodes_id_kind_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX nodes_id_kind_idx ON sparql_obda.nodes USING btree (id, kind);


--
-- Name: nodes_kind_id_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX nodes_kind_id_idx ON sparql_obda.nodes USING btree (kind, id);


--
-- Name: terms_id_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX terms_id_idx ON sparql_obda.terms USING btree (id);


--
-- Name: terms_lex_idx; Type: INDEX; Schema: sparql_obda; Owner: -
--

CREATE INDEX terms_lex_idx ON sparql_obda.terms USING hash (lex);


--
-- PostgreSQL database dump complete
--

\unrestrict EUaRQtEnOQUJs8KYF1FKIT3XtI2cYcvjilcBdrrOAWaenHcouYDLvQGk4RhztC2

